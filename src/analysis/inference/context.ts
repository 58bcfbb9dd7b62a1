import { AttributeReader, type Attribute } from '../../ir/attribute';
import type { ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { elementCount } from '../../ir/tensor';
import { elementOf, shapeOf, type Dim, type Shape, type ValueType } from '../../ir/value-type';
import { contentOf, isStatic, MOST_ELEMENTS, type Fact } from './fact';

/** Made once, because a rule gives up often and a stack trace is costly. */
const UNKNOWN = new Error('Not known before the model runs.');

/** Ends a rule that lacks something it needs; its result is then unknown. */
export function unknown(): never {
  throw UNKNOWN;
}

/** A node with what is known of its inputs. A getter whose result is not optional calls `unknown` if it has none. */
export class InferenceContext extends AttributeReader {
  constructor(
    readonly node: Node,
    /** The version of the node's domain. */
    readonly opset: number,
    /** Undefined for an omitted input. */
    readonly inputs: readonly (Fact | undefined)[],
    /** The attributes of the call, inside a function. */
    private readonly bindings?: ReadonlyMap<string, Attribute>,
  ) {
    super();
  }

  has(input: number): boolean {
    return this.inputs[input] !== undefined;
  }

  type(input: number): ValueType | undefined {
    return this.inputs[input]?.type;
  }

  element(input: number): ElementType | undefined {
    return elementOf(this.type(input));
  }

  shapeIfKnown(input: number): Shape | undefined {
    return shapeOf(this.type(input));
  }

  shape(input: number): Shape {
    return this.shapeIfKnown(input) ?? unknown();
  }

  sizes(input: number): readonly number[] {
    const shape = this.shape(input);
    return isStatic(shape) ? shape : unknown();
  }

  dim(input: number, axis: number): Dim {
    return this.shapeIfKnown(input)?.at(axis) ?? null;
  }

  contentIfKnown(input: number): readonly Dim[] | undefined {
    const fact = this.inputs[input];
    return fact && contentOf(fact);
  }

  /** The elements of a small input; all null when only their number is known. */
  content(input: number): readonly Dim[] {
    const content = this.contentIfKnown(input);
    if (content) return content;
    const count = elementCount(this.sizes(input));
    return count <= MOST_ELEMENTS ? unknownDims(count) : unknown();
  }

  scalar(input: number): Dim {
    return this.contentIfKnown(input)?.[0] ?? null;
  }

  /** A list that moved from an attribute to an input at some opset. Undefined when it is given in neither way. */
  list(name: string, input: number): readonly Dim[] | undefined {
    return this.ints(name) ?? (this.has(input) ? this.content(input) : undefined);
  }

  /** Like `list`, for axes of a tensor of this rank, counted from the front. */
  axes(input: number, rank: number): number[] | undefined {
    return this.list('axes', input)?.map((axis) => axisIn(axis, rank));
  }

  axis(fallback: number, rank: number): number {
    return axisIn(this.int('axis') ?? fallback, rank);
  }

  attribute(name: string): Attribute | undefined {
    const found = this.node.attributes.get(name);
    return found?.kind === 'reference' ? this.bindings?.get(found.value) : found;
  }
}

export function axisIn(axis: Dim, rank: number): number {
  if (typeof axis !== 'number' || axis < -rank || axis >= rank) return unknown();
  return axis < 0 ? axis + rank : axis;
}

export function unknownDims(rank: number): Dim[] {
  return Array<Dim>(rank).fill(null);
}

/** The shape of one output. */
export type ShapeRule = (ctx: InferenceContext, output: number) => Shape | undefined;

/** Entries of a table for several operators, named in one string, that share a rule. */
export function forEach<Rule>(operators: string, rule: Rule): Record<string, Rule> {
  const names = operators.trim().split(/\s+/);
  return Object.fromEntries(names.map((op) => [op, rule]));
}
