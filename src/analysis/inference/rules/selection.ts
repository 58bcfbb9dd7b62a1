/** Operators that pick elements or reduce over axes. */
import type { Dim, Shape } from '../../../ir/value-type';
import { divideUp, isNonNegative, smaller, subtract } from '../dims';
import { axisIn, forEach, unknown, unknownDims, type ShapeRule, type Site } from '../site';

/** Exporters write "to the end" as the largest int32 or int64. */
export const TO_THE_END = 2 ** 31 - 1;

/** What a Slice takes along one axis. */
export interface Cut {
  first: Dim;
  step: Dim;
  count: Dim;
}

export function cutsOf(site: Site): Cut[] {
  const shape = site.shape(0);
  const starts = site.list('starts', 1) ?? unknown();
  const ends = site.ints('ends') ?? site.contentIfKnown(2) ?? [];
  const axes = site.axes(3, shape.length) ?? [...starts.keys()];
  return shape.map((size, axis) => {
    const index = axes.indexOf(axis);
    if (index < 0) return { first: 0, step: 1, count: size };
    const step = site.has(4) ? (site.contentIfKnown(4)?.[index] ?? null) : 1;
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

const slice: ShapeRule = (site) => {
  const areAxesKnown = site.has(3)
    ? site.contentIfKnown(3)?.every((axis) => typeof axis === 'number')
    : !site.has(1) || typeof site.dim(1, 0) === 'number';
  return areAxesKnown ? cutsOf(site).map(({ count }) => count) : unknownDims(site.shape(0).length);
};

function reduced(site: Site, axes: readonly number[]): Shape {
  const shape = site.shape(0);
  return site.int('keepdims') === 0
    ? shape.filter((_, axis) => !axes.includes(axis))
    : shape.map((dim, axis) => (axes.includes(axis) ? 1 : dim));
}

const reduce: ShapeRule = (site) => {
  const shape = site.shape(0);
  const listed = site.list('axes', 1) ?? [];
  if (listed.length === 0) return site.int('noop_with_empty_axes') ? shape : reduced(site, [...shape.keys()]);
  if (listed.includes(null)) return site.int('keepdims') === 0 ? undefined : shape.map((dim) => (dim === 1 ? 1 : null));
  return reduced(
    site,
    listed.map((axis) => axisIn(axis, shape.length)),
  );
};

export function gathered(site: Site, axis: number): Shape {
  const shape = site.shape(0);
  return shape.toSpliced(axisIn(axis, shape.length), 1, ...site.shape(1));
}

/** For operators with an optional axis, which flatten their input without one. */
function openAlongAxis(site: Site): Shape {
  return site.int('axis') === undefined ? [null] : site.shape(0).with(site.axis(0, site.shape(0).length), null);
}

const loss: ShapeRule = (site, output) => {
  if (output > 0) return site.shape(0);
  return site.string('reduction') === 'none' ? site.shape(1) : [];
};

export const SELECTION: Record<string, ShapeRule> = {
  Slice: slice,
  Gather: (site) => gathered(site, site.int('axis') ?? 0),
  GatherElements: (site) => site.shape(1),
  GatherND(site) {
    const depth = site.dim(1, -1);
    if (typeof depth !== 'number') return undefined;
    return [...site.shape(1).slice(0, -1), ...site.shape(0).slice((site.int('batch_dims') ?? 0) + depth)];
  },
  OneHot: (site) => site.shape(0).toSpliced(site.axis(-1, site.shape(0).length + 1), 0, site.scalar(1)),
  TopK: (site) => site.shape(0).with(site.axis(-1, site.shape(0).length), site.int('k') ?? site.scalar(1)),
  Compress: openAlongAxis,
  Unique: (site, output) => (output === 0 ? openAlongAxis(site) : [null]),
  // A scalar gives one row in ONNX Runtime and none by the standard.
  NonZero: (site) => [site.shapeIfKnown(0)?.length || null, null],
  NonMaxSuppression: () => [null, 3],
  ...forEach(
    `ReduceL1 ReduceL2 ReduceLogSum ReduceLogSumExp ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum ReduceSumSquare`,
    reduce,
  ),
  ...forEach<ShapeRule>('ArgMax ArgMin', (site) => reduced(site, [site.axis(0, site.shape(0).length)])),
  ...forEach('NegativeLogLikelihoodLoss SoftmaxCrossEntropyLoss', loss),
  StringSplit: (site, output) => (output === 0 ? [...site.shape(0), null] : site.shape(0)),
  ...forEach<ShapeRule>('StringNormalizer TfIdfVectorizer', (site) => site.shape(0).with(-1, null)),
};
