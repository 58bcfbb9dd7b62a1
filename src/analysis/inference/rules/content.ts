/** The elements of small tensors, as far as shape arithmetic needs them. */
import { isInteger, limitsOf, type ElementType } from '../../../ir/element-type';
import { elementCount } from '../../../ir/tensor';
import type { Dim } from '../../../ir/value-type';
import { add, divideExactly, isNonNegative, multiply, product, smaller, subtract, sum } from '../dims';
import { hasContent, MOST_ELEMENTS } from '../fact';
import { peek } from '../peek';
import { forEach, unknown, type InferenceContext } from '../context';
import { permutation, reportedDims } from './reshaping';
import { cutsOf } from './selection';

/** `sizes` is the shape of the node's only output. */
type ContentRule = (ctx: InferenceContext, sizes: readonly number[]) => readonly Dim[];

function tabulate(sizes: readonly number[], element: (position: number[]) => Dim): Dim[] {
  return Array.from({ length: elementCount(sizes) }, (_, index) =>
    element(sizes.map((size, axis) => Math.floor(index / elementCount(sizes.slice(axis + 1))) % size)),
  );
}

/** Reads an input by position, broadcasting it. */
function reader(ctx: InferenceContext, input: number): (position: readonly number[]) => Dim {
  const [sizes, content] = [ctx.sizes(input), ctx.content(input)];
  return (position) => {
    const lead = position.length - sizes.length;
    return (
      content[sizes.reduce((index, size, axis) => index * size + (size === 1 ? 0 : position[lead + axis]!), 0)] ?? null
    );
  };
}

function pointwise(combine: (operands: Dim[], ctx: InferenceContext) => Dim): ContentRule {
  return (ctx, sizes) => {
    if (ctx.int('broadcast')) return unknown();
    const readers = ctx.inputs.map((_, input) => reader(ctx, input));
    return tabulate(sizes, (position) =>
      combine(
        readers.map((read) => read(position)),
        ctx,
      ),
    );
  };
}

/** `exact` serves integers and symbols; `plain` serves floats, and integers where there is no `exact`. */
function arithmetic(plain: (a: number, b: number) => number | boolean, exact?: (a: Dim, b: Dim) => Dim): ContentRule {
  return pointwise((operands, ctx) => {
    const isWhole = isInteger(ctx.element(0));
    const combine = (a: Dim, b: Dim): Dim => {
      if (exact && isWhole) return exact(a, b);
      if (typeof a !== 'number' || typeof b !== 'number') return null;
      return isWhole && !(Number.isSafeInteger(a) && Number.isSafeInteger(b)) ? null : Number(plain(a, b));
    };
    return operands.reduce(combine);
  });
}

function unary(apply: (value: number) => number): ContentRule {
  return pointwise(([value]) => (typeof value === 'number' ? apply(value) : null));
}

function equal(a: Dim, b: Dim): Dim {
  const differs = isNonNegative(subtract(subtract(a, b), 1)) || isNonNegative(subtract(subtract(b, a), 1));
  if (differs) return 0;
  return subtract(a, b) === 0 ? 1 : null;
}

function quotient(a: Dim, b: Dim): Dim {
  if (typeof a !== 'number' || typeof b !== 'number') return divideExactly(a, b);
  return Number.isSafeInteger(a) ? Math.trunc(a / b) : null;
}

const unchanged: ContentRule = (ctx) => ctx.content(0);
const total =
  (combine: (dims: readonly Dim[]) => Dim): ContentRule =>
  (ctx, sizes) =>
    elementCount(sizes) === 1 && isInteger(ctx.element(0)) ? [combine(ctx.content(0))] : unknown();

const gather: ContentRule = (ctx, sizes) => {
  const [data, indices, shape] = [reader(ctx, 0), reader(ctx, 1), ctx.sizes(0)];
  const [axis, depth] = [ctx.axis(0, shape.length), ctx.sizes(1).length];
  const size = shape[axis]!;
  return tabulate(sizes, (position) => {
    const index = indices(position.slice(axis, axis + depth));
    if (typeof index !== 'number' || index < -size || index >= size) return null;
    return data(position.toSpliced(axis, depth, index < 0 ? index + size : index));
  });
};

const concat: ContentRule = (ctx, sizes) => {
  const rows = elementCount(sizes.slice(0, ctx.axis(1, sizes.length)));
  const parts = ctx.inputs.map((_, input) => ctx.content(input));
  return Array.from({ length: rows }, (_, row) =>
    parts.flatMap((part) => part.slice((row * part.length) / rows, ((row + 1) * part.length) / rows)),
  ).flat();
};

const slice: ContentRule = (ctx, sizes) => {
  const [read, cuts] = [reader(ctx, 0), cutsOf(ctx)];
  return tabulate(sizes, (position) =>
    read(
      cuts.map(({ first, step }, axis) =>
        typeof first === 'number' && typeof step === 'number' ? first + step * position[axis]! : unknown(),
      ),
    ),
  );
};

/** These need no content from their inputs. */
const SOURCES: Record<string, ContentRule> = {
  Shape: reportedDims,
  Size: (ctx) => [product(ctx.shape(0))],
};

const RULES = new Map(
  Object.entries<ContentRule>({
    ...SOURCES,
    ...forEach('Cast CastLike Flatten Reshape Squeeze Unsqueeze', unchanged),
    Gather: gather,
    Concat: concat,
    Slice: slice,
    Expand: (ctx, sizes) => tabulate(sizes, reader(ctx, 0)),
    Transpose(ctx, sizes) {
      const [read, order] = [reader(ctx, 0), permutation(ctx)];
      return tabulate(sizes, (position) => read(position.map((_, axis) => position[order.indexOf(axis)]!)));
    },
    ConstantOfShape(ctx, sizes) {
      const value = ctx.attribute('value');
      const fill = value?.kind === 'tensor' ? (peek(value.value, 1)?.[0] ?? null) : 0;
      return tabulate(sizes, () => fill);
    },
    Range: (ctx, sizes) => tabulate(sizes, ([index = 0]) => add(ctx.scalar(0), multiply(index, ctx.scalar(2)))),
    Add: arithmetic((a, b) => a + b, add),
    Sub: arithmetic((a, b) => a - b, subtract),
    Mul: arithmetic((a, b) => a * b, multiply),
    Div: arithmetic((a, b) => a / b, quotient),
    // The two kinds of remainder agree where nothing is negative.
    Mod: arithmetic((a, b) => (a >= 0 && b > 0 ? a % b : NaN)),
    Min: arithmetic(Math.min, smaller),
    Max: arithmetic(Math.max),
    Equal: arithmetic((a, b) => a === b, equal),
    Less: arithmetic((a, b) => a < b),
    LessOrEqual: arithmetic((a, b) => a <= b),
    Greater: arithmetic((a, b) => a > b),
    GreaterOrEqual: arithmetic((a, b) => a >= b),
    And: arithmetic((a, b) => a && b),
    Or: arithmetic((a, b) => a || b),
    Not: unary((value) => Number(!value)),
    Neg: unary((value) => -value),
    Abs: unary(Math.abs),
    Floor: unary(Math.floor),
    Ceil: unary(Math.ceil),
    Sqrt: unary(Math.sqrt),
    Where: pointwise(([condition, yes = null, no = null]) =>
      typeof condition === 'number' ? (condition ? yes : no) : null,
    ),
    ReduceProd: total(product),
    ReduceSum: total(sum),
  }),
);

export function outputContent(
  ctx: InferenceContext,
  element: ElementType,
  sizes: readonly number[],
): Dim[] | undefined {
  const op = ctx.node.qualifiedOp;
  const rule = RULES.get(op);
  if (!rule || sizes.some((size) => size > MOST_ELEMENTS) || elementCount(sizes) > MOST_ELEMENTS) return undefined;
  // Checked before anything is read, so that the small weights of ordinary layers stay on disk.
  const known = ctx.inputs.map((fact) => !fact || hasContent(fact));
  const isWorthwhile = op in SOURCES || (op === 'Concat' ? known.includes(true) : !known.includes(false));
  const content = isWorthwhile ? rule(ctx, sizes) : undefined;
  return content?.length === elementCount(sizes) ? content.map((value) => storedAs(element, value)) : undefined;
}

/** What a tensor of this type holds in place of a result; null where that might overflow or round otherwise. */
function storedAs(element: ElementType, value: Dim): Dim {
  if (typeof value !== 'number') return element === 'int64' || element === 'int32' ? value : null;
  if (!Number.isFinite(value)) return null;
  if (element === 'bool') return Number(value !== 0);
  if (element === 'float') return Math.fround(value);
  if (element === 'double') return value;
  const { min, max } = limitsOf(element);
  // Adding 0 turns −0 into 0.
  return isInteger(element) && value >= min && value <= max ? Math.trunc(value) + 0 : null;
}
