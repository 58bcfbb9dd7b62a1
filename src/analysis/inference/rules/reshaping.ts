/** Operators that move elements about, or make a tensor from a shape. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, best, divideExactly, divideUp, isNonNegative, multiply, product, subtract, sum } from '../dims';
import { axisIn, forEach, unknown, unknownDims, type ShapeRule, type InferenceContext } from '../context';
import { broadcastShapes } from './elementwise';

/** A symbolic size in the target is taken not to be 0, which would mean "as in the input". */
const reshape: ShapeRule = (ctx) => {
  const target = ctx.list('shape', 1) ?? unknown();
  const input = ctx.shapeIfKnown(0);
  const isCopied = (axis: number): boolean => target[axis] === 0 && !ctx.int('allowzero');
  const shape = target.map((dim, axis) => (isCopied(axis) ? ctx.dim(0, axis) : isNonNegative(dim) ? dim : null));
  const [open, ...more] = shape.flatMap((dim, axis) => (dim === null && !isCopied(axis) ? [axis] : []));
  if (!input || open === undefined || more.length > 0) return shape;
  // Copied axes cancel, even where their size is unknown.
  const total = product(input.filter((_, axis) => !isCopied(axis)));
  return shape.with(open, divideExactly(total, product(shape.filter((_, axis) => axis !== open && !isCopied(axis)))));
};

const squeeze: ShapeRule = (ctx) => {
  const shape = ctx.shape(0);
  const axes = ctx.axes(1, shape.length);
  if (!axes) return ctx.sizes(0).filter((size) => size !== 1);
  // Runtimes disagree on whether an empty list means all axes or none.
  if (axes.length === 0 && ctx.sizes(0).includes(1)) return undefined;
  return shape.filter((_, axis) => !axes.includes(axis));
};

const unsqueeze: ShapeRule = (ctx) => {
  const shape = [...ctx.shape(0)];
  const axes = ctx.list('axes', 1) ?? unknown();
  const rank = shape.length + axes.length;
  if (axes.some((axis) => typeof axis !== 'number')) return unknownDims(rank);
  for (const axis of axes.map((entry) => axisIn(entry, rank)).sort((a, b) => a - b)) shape.splice(axis, 0, 1);
  return shape;
};

/** Joins every `stride`th input, from the `start`th on. */
export const concatenation =
  (start: number, stride: number): ShapeRule =>
  (ctx) => {
    const shapes = ctx.inputs.flatMap((_, input) => (input % stride === start ? [ctx.shapeIfKnown(input)] : []));
    // ONNX Runtime lets an empty input have any other sizes.
    const filled = shapes.filter((shape) => shape && !shape.includes(0));
    const first = filled[0] ?? shapes.find(Boolean) ?? unknown();
    const joined = ctx.axis(1, first.length);
    return first.map((dim, axis) =>
      axis === joined
        ? sum(shapes.map((shape) => shape?.[axis] ?? null))
        : filled.reduce((known, shape) => best(known, shape?.[axis]), dim),
    );
  };

const split: ShapeRule = (ctx, output) => {
  const shape = ctx.shape(0);
  const axis = ctx.axis(0, shape.length);
  const sizes = ctx.ints('split') ?? (ctx.has(1) ? (ctx.contentIfKnown(1) ?? [null]) : []);
  if (sizes.length > 0) return shape.with(axis, sizes[output] ?? null);
  const [whole, parts] = [ctx.dim(0, axis), ctx.node.outputs.length];
  const part = divideUp(whole, parts);
  return shape.with(axis, output < parts - 1 ? part : subtract(whole, multiply(part, parts - 1)));
};

const pad: ShapeRule = (ctx) => {
  const shape = [...ctx.shape(0)];
  if (ctx.has(3) && !ctx.contentIfKnown(3)) return unknownDims(shape.length);
  const axes = ctx.axes(3, shape.length) ?? [...shape.keys()];
  const pads = ctx.ints('pads') ?? ctx.ints('paddings') ?? ctx.contentIfKnown(1) ?? [];
  for (const [index, axis] of axes.entries())
    shape[axis] = sum([ctx.dim(0, axis), pads[index] ?? null, pads[index + axes.length] ?? null]);
  return shape;
};

export function permutation(ctx: InferenceContext): number[] {
  const shape = ctx.shapeIfKnown(0);
  return ctx.ints('perm') ?? [...(shape ?? unknown()).keys()].reverse();
}

/** The axes that a Shape node reports. */
export function reportedDims(ctx: InferenceContext): Shape {
  return ctx.shape(0).slice(ctx.int('start'), ctx.int('end'));
}

function rangeLength(ctx: InferenceContext): Dim {
  const [start, limit, delta] = [ctx.scalar(0), ctx.scalar(1), ctx.scalar(2)];
  if (typeof delta !== 'number' || delta === 0) return null;
  if (typeof start === 'number' && typeof limit === 'number') {
    const steps = (limit - start) / delta;
    // With fractions, a runtime that works in float32 may count one step more or fewer.
    const isClear = [start, limit, delta].every(Number.isInteger) || Math.abs(steps - Math.round(steps)) > 1e-3;
    return isClear ? Math.max(Math.ceil(steps), 0) : null;
  }
  const distance = subtract(limit, start);
  return delta > 0 && isNonNegative(distance) ? divideUp(distance, delta) : null;
}

function blockRearrangement(resize: (ctx: InferenceContext, block: number) => Shape): ShapeRule {
  return (ctx) => [ctx.dim(0, 0), ...resize(ctx, ctx.int('blocksize') ?? unknown())];
}

export const RESHAPING: Record<string, ShapeRule> = {
  Reshape: reshape,
  Squeeze: squeeze,
  Unsqueeze: unsqueeze,
  Concat: concatenation(0, 1),
  Split: split,
  Pad: pad,
  Flatten(ctx) {
    const [shape, axis] = [ctx.shapeIfKnown(0), ctx.int('axis') ?? 1];
    return shape ? [product(shape.slice(0, axis)), product(shape.slice(axis))] : [null, null];
  },
  Transpose: (ctx) => permutation(ctx).map((axis) => ctx.dim(0, axis)),
  Expand: (ctx) => broadcastShapes([ctx.shape(0), ctx.content(1)]),
  Tile: (ctx) =>
    ctx.shape(0).map((dim, axis) => (ctx.opset < 6 ? null : multiply(dim, ctx.contentIfKnown(1)?.[axis] ?? null))),
  DepthToSpace: blockRearrangement((ctx, block) => [
    divideExactly(ctx.dim(0, 1), block * block),
    multiply(ctx.dim(0, 2), block),
    multiply(ctx.dim(0, 3), block),
  ]),
  SpaceToDepth: blockRearrangement((ctx, block) => [
    multiply(ctx.dim(0, 1), block * block),
    divideExactly(ctx.dim(0, 2), block),
    divideExactly(ctx.dim(0, 3), block),
  ]),
  CenterCropPad(ctx) {
    const shape = ctx.shape(0);
    const axes = ctx.axes(-1, shape.length) ?? [...shape.keys()];
    return shape.map((dim, axis) => (axes.includes(axis) ? (ctx.content(1)[axes.indexOf(axis)] ?? null) : dim));
  },
  Shape: (ctx) => [ctx.shapeIfKnown(0) ? reportedDims(ctx).length : null],
  ...forEach<ShapeRule>('Size SequenceLength OptionalHasElement', () => []),
  ConstantOfShape: (ctx) => ctx.content(0),
  Range: (ctx) => [rangeLength(ctx)],
  ...forEach<ShapeRule>('RandomNormal RandomUniform', (ctx) => ctx.ints('shape')),
  Multinomial: (ctx) => [ctx.dim(0, 0), ctx.int('sample_size') ?? 1],
  ...forEach<ShapeRule>('BlackmanWindow HammingWindow HannWindow', (ctx) => [ctx.scalar(0)]),
  MelWeightMatrix(ctx) {
    const length = ctx.scalar(1);
    return [typeof length === 'number' ? add(Math.floor(length / 2), 1) : null, ctx.scalar(0)];
  },
  ImageDecoder: (ctx) => [null, null, ctx.string('pixel_format') === 'Grayscale' ? 1 : 3],
};
