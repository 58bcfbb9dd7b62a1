/** Operators that pick elements or reduce over axes. */
import type { Dim, Shape } from '../../../ir/value-type';
import { divideUp, isNonNegative, smaller, subtract } from '../dims';
import { axisIn, forEach, unknown, unknownDims, type ShapeRule, type InferenceContext } from '../context';

/** Exporters write "to the end" as the largest int32 or int64. */
export const TO_THE_END = 2 ** 31 - 1;

/** What a Slice takes along one axis. */
export interface Cut {
  first: Dim;
  step: Dim;
  count: Dim;
}

export function cutsOf(ctx: InferenceContext): Cut[] {
  const shape = ctx.shape(0);
  const starts = ctx.list('starts', 1) ?? unknown();
  const ends = ctx.ints('ends') ?? ctx.contentIfKnown(2) ?? [];
  const axes = ctx.axes(3, shape.length) ?? [...starts.keys()];
  return shape.map((size, axis) => {
    const index = axes.indexOf(axis);
    if (index < 0) return { first: 0, step: 1, count: size };
    const step = ctx.has(4) ? (ctx.contentIfKnown(4)?.[index] ?? null) : 1;
    return { step, ...cut(size, starts[index] ?? null, ends[index] ?? null, step) };
  });
}

function cut(size: Dim, start: Dim, end: Dim, step: Dim): Omit<Cut, 'step'> {
  const open = { first: null, count: null };
  if (typeof step !== 'number' || step === 0) return open;
  if (typeof size === 'number' && typeof start === 'number' && typeof end === 'number') {
    // Going backwards, ONNX Runtime reads such an end as "to the beginning", and the standard does not.
    if (step < 0 && end >= TO_THE_END) return open;
    const clamp = (index: number, lowest: number): number =>
      Math.min(Math.max(index < 0 ? index + size : index, lowest), step > 0 ? size : size - 1);
    const first = clamp(start, 0);
    return { first, count: Math.max(Math.ceil((clamp(end, step > 0 ? 0 : -1) - first) / step), 0) };
  }
  if (step < 0)
    return start === -1 && typeof end === 'number' && end <= -TO_THE_END
      ? { ...open, count: divideUp(size, -step) }
      : open;
  if (!isNonNegative(start) || !isNonNegative(end)) return open;
  const length = subtract(typeof end === 'number' && end >= TO_THE_END ? size : smaller(end, size), start);
  return { first: start, count: isNonNegative(length) ? divideUp(length, step) : null };
}

const slice: ShapeRule = (ctx) => {
  const areAxesKnown = ctx.has(3)
    ? ctx.contentIfKnown(3)?.every((axis) => typeof axis === 'number')
    : !ctx.has(1) || typeof ctx.dim(1, 0) === 'number';
  return areAxesKnown ? cutsOf(ctx).map(({ count }) => count) : unknownDims(ctx.shape(0).length);
};

function reduced(ctx: InferenceContext, axes: readonly number[]): Shape {
  const shape = ctx.shape(0);
  return ctx.int('keepdims') === 0
    ? shape.filter((_, axis) => !axes.includes(axis))
    : shape.map((dim, axis) => (axes.includes(axis) ? 1 : dim));
}

const reduce: ShapeRule = (ctx) => {
  const shape = ctx.shape(0);
  const listed = ctx.list('axes', 1) ?? [];
  if (listed.length === 0) return ctx.int('noop_with_empty_axes') ? shape : reduced(ctx, [...shape.keys()]);
  if (listed.includes(null)) return ctx.int('keepdims') === 0 ? undefined : shape.map((dim) => (dim === 1 ? 1 : null));
  return reduced(
    ctx,
    listed.map((axis) => axisIn(axis, shape.length)),
  );
};

export function gathered(ctx: InferenceContext, axis: number): Shape {
  const shape = ctx.shape(0);
  return shape.toSpliced(axisIn(axis, shape.length), 1, ...ctx.shape(1));
}

/** For operators with an optional axis, which flatten their input without one. */
function openAlongAxis(ctx: InferenceContext): Shape {
  return ctx.int('axis') === undefined ? [null] : ctx.shape(0).with(ctx.axis(0, ctx.shape(0).length), null);
}

const loss: ShapeRule = (ctx, output) => {
  if (output > 0) return ctx.shape(0);
  return ctx.string('reduction') === 'none' ? ctx.shape(1) : [];
};

export const SELECTION: Record<string, ShapeRule> = {
  Slice: slice,
  Gather: (ctx) => gathered(ctx, ctx.int('axis') ?? 0),
  GatherElements: (ctx) => ctx.shape(1),
  GatherND(ctx) {
    const depth = ctx.dim(1, -1);
    if (typeof depth !== 'number') return undefined;
    return [...ctx.shape(1).slice(0, -1), ...ctx.shape(0).slice((ctx.int('batch_dims') ?? 0) + depth)];
  },
  OneHot: (ctx) => ctx.shape(0).toSpliced(ctx.axis(-1, ctx.shape(0).length + 1), 0, ctx.scalar(1)),
  TopK: (ctx) => ctx.shape(0).with(ctx.axis(-1, ctx.shape(0).length), ctx.int('k') ?? ctx.scalar(1)),
  Compress: openAlongAxis,
  Unique: (ctx, output) => (output === 0 ? openAlongAxis(ctx) : [null]),
  // A scalar gives one row in ONNX Runtime and none by the standard.
  NonZero: (ctx) => [ctx.shapeIfKnown(0)?.length || null, null],
  NonMaxSuppression: () => [null, 3],
  ...forEach(
    `ReduceL1 ReduceL2 ReduceLogSum ReduceLogSumExp ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum ReduceSumSquare`,
    reduce,
  ),
  ...forEach<ShapeRule>('ArgMax ArgMin', (ctx) => reduced(ctx, [ctx.axis(0, ctx.shape(0).length)])),
  ...forEach('NegativeLogLikelihoodLoss SoftmaxCrossEntropyLoss', loss),
  StringSplit: (ctx, output) => (output === 0 ? [...ctx.shape(0), null] : ctx.shape(0)),
  ...forEach<ShapeRule>('StringNormalizer TfIdfVectorizer', (ctx) => ctx.shape(0).with(-1, null)),
};
