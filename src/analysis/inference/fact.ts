import { elementFacts } from '../../ir/element-type';
import type { Tensor } from '../../ir/tensor';
import { elementOf, shapeOf, tensorType, type Dim, type Shape, type ValueType } from '../../ir/value-type';
import { peek } from './peek';

/** Tensors up to this size may be shapes, axes or pads, so their elements are followed. */
export const MOST_ELEMENTS = 128;

/** What holds for a value on every run that succeeds. */
export interface Fact {
  type?: ValueType;
  /** Row-major. Floats and booleans are followed too, since shape arithmetic passes through them. */
  content?: readonly Dim[];
  /** Its content is read on first use. */
  constant?: Tensor;
  /** It comes from an operator that inference cannot see into, so the type declared in the file may say more. */
  opaque?: boolean;
  /** An optional input of a function that the call leaves out. */
  omitted?: boolean;
}

export function factOfTensor(tensor: Tensor): Fact {
  return { type: tensorType(tensor.type, tensor.dims), constant: tensor };
}

export function hasContent({ content, constant }: Fact): boolean {
  if (!constant) return content !== undefined;
  return constant.size <= MOST_ELEMENTS && elementFacts(constant.type).kind !== 'complex';
}

export function contentOf(fact: Fact): readonly Dim[] | undefined {
  if (fact.content || !hasContent(fact)) return fact.content;
  const values = peek(fact.constant);
  return (fact.content = values && Array.from(values));
}

/** The fact that is true of both alternatives, such as the two branches of an If. */
export function either(a: Fact, b: Fact): Fact {
  const type = eitherType(a.type, b.type);
  const [first, second] = isStatic(shapeOf(type)) && hasContent(a) && hasContent(b) ? [a, b].map(contentOf) : [];
  return { type, content: common(first, second), opaque: a.opaque || b.opaque };
}

export function eitherType(a: ValueType | undefined, b: ValueType | undefined): ValueType | undefined {
  if (!a || !b) return withoutShape(a ?? b);
  if ('element' in a && 'element' in b) {
    const [first, second] = [elementOf(a), elementOf(b)];
    const element = first && second && first !== second ? undefined : (first ?? second);
    return { kind: a.kind, element: element ?? 'undefined', shape: common(a.shape, b.shape) };
  }
  if ('element' in a || 'element' in b || a.kind !== b.kind) return undefined;
  return { ...a, item: eitherType(a.item, b.item) };
}

export function withoutShape(type: ValueType | undefined): ValueType | undefined {
  if (!type) return undefined;
  return 'element' in type ? { kind: type.kind, element: type.element } : { ...type, item: withoutShape(type.item) };
}

export function isStatic(shape: Shape | undefined): shape is readonly number[] {
  return shape?.every((size) => typeof size === 'number') ?? false;
}

export function staticDims(shape: Shape | undefined): readonly number[] | undefined {
  return isStatic(shape) ? shape : undefined;
}

function common(a: readonly Dim[] | undefined, b: readonly Dim[] | undefined): Dim[] | undefined {
  return a && a.length === b?.length ? a.map((dim, index) => (dim === b[index] ? dim : null)) : undefined;
}
