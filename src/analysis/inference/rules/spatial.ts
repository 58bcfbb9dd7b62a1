/** Convolutions, pools and resampling. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, divideDown, divideExactly, divideUp, multiply, product, subtract, sum } from '../dims';
import { axisIn, forEach, unknown, unknownDims, type ShapeRule, type InferenceContext } from '../context';

/** A sliding window along one axis. */
interface Window {
  /** With dilation. */
  extent: Dim;
  dilation: number;
  stride: number;
  before: number;
  after: number;
}

function windowsOf(ctx: InferenceContext, kernel: Shape): Window[] {
  const pads = (ctx.string('auto_pad') || 'NOTSET') === 'NOTSET' ? ctx.ints('pads') : undefined;
  const [strides, dilations] = [ctx.ints('strides'), ctx.ints('dilations')];
  return kernel.map((size, axis) => ({
    extent: add(multiply(subtract(size, 1), dilations?.[axis] ?? 1), 1),
    dilation: dilations?.[axis] ?? 1,
    stride: strides?.[axis] ?? 1,
    before: pads?.[axis] ?? 0,
    after: pads?.[axis + kernel.length] ?? 0,
  }));
}

function padsToSame(ctx: InferenceContext): boolean {
  return ctx.string('auto_pad')?.startsWith('SAME') ?? false;
}

function positions(ctx: InferenceContext, size: Dim, { extent, stride, before, after }: Window): Dim {
  if (padsToSame(ctx)) return divideUp(size, stride);
  const room = subtract(add(size, before + after), extent);
  // Runtimes differ on a window that is larger than its input.
  if (typeof room === 'number' && room < 0) return null;
  const whole = add(divideDown(room, stride), 1);
  if (!ctx.int('ceil_mode') || stride === 1) return whole;
  if (typeof room !== 'number' || typeof size !== 'number') return null;
  // A last window that would start in the padding is dropped.
  const last = Math.ceil(room / stride);
  const count = last * stride >= size + before ? last : last + 1;
  return ctx.string('auto_pad') === 'VALID' && count !== whole ? null : count;
}

/** Lays the result out like the input, which ONNX Runtime's own operators may have channels-last. */
function spatially(
  ctx: InferenceContext,
  channels: Dim | undefined,
  sizes: (size: (axis: number) => Dim) => Shape,
): Shape {
  const batch = ctx.dim(0, 0);
  if (ctx.int('channels_last'))
    return [batch, ...sizes((axis) => ctx.dim(0, axis + 1)), channels === undefined ? ctx.dim(0, -1) : channels];
  return [batch, channels === undefined ? ctx.dim(0, 1) : channels, ...sizes((axis) => ctx.dim(0, axis + 2))];
}

function kernelOf(ctx: InferenceContext, weight: number): Shape {
  return ctx.ints('kernel_shape') ?? ctx.shapeIfKnown(weight)?.slice(2) ?? unknownDims(ctx.shape(0).length - 2);
}

export const convolution =
  (weight: number): ShapeRule =>
  (ctx) =>
    spatially(ctx, ctx.dim(weight, 0), (size) =>
      windowsOf(ctx, kernelOf(ctx, weight)).map((window, axis) => positions(ctx, size(axis), window)),
    );

export const pool: ShapeRule = (ctx) =>
  spatially(ctx, undefined, (size) =>
    windowsOf(ctx, ctx.ints('kernel_shape') ?? unknown()).map((window, axis) =>
      // ONNX Runtime pads a dilated pool as if it were not dilated.
      padsToSame(ctx) && window.dilation > 1 ? null : positions(ctx, size(axis), window),
    ),
  );

export const globalPool: ShapeRule = (ctx) =>
  spatially(ctx, undefined, () =>
    ctx
      .shape(0)
      .slice(2)
      .map(() => 1),
  );

function spreadOut(ctx: InferenceContext, kernel: Shape): Shape {
  return windowsOf(ctx, kernel).map(({ extent, stride, before, after }, axis) => {
    const size = ctx.dim(0, axis + 2);
    const extra = ctx.ints('output_padding')?.[axis] ?? 0;
    if (padsToSame(ctx))
      return typeof extent === 'number' && extent >= stride && !extra ? multiply(size, stride) : null;
    return sum([multiply(subtract(size, 1), stride), extent, extra - before - after]);
  });
}

const convTranspose: ShapeRule = (ctx) => {
  const kernel = kernelOf(ctx, 1);
  const sizes = ctx.ints('output_shape')?.slice(-kernel.length) ?? spreadOut(ctx, kernel);
  return [ctx.dim(0, 0), multiply(ctx.dim(1, 1), ctx.int('group') ?? 1), ...sizes];
};

function scaled(size: Dim, scale: Dim): Dim {
  if (typeof scale !== 'number') return null;
  if (typeof size !== 'number') return Number.isInteger(scale) ? multiply(size, scale) : null;
  // Where float32 and exact arithmetic round differently, so do runtimes.
  const exact = Math.floor(size * scale);
  return exact === Math.floor(Math.fround(size * scale)) ? exact : null;
}

function keepingAspect(policy: string | undefined, from: Shape, to: Shape): Shape {
  if (!policy || policy === 'stretch') return to;
  const ratios = from.map((size, index) =>
    typeof size === 'number' && typeof to[index] === 'number' ? to[index] / size : NaN,
  );
  const ratio = policy === 'not_larger' ? Math.min(...ratios) : Math.max(...ratios);
  return from.map((size) =>
    typeof size === 'number' && Math.abs(((size * ratio) % 1) - 0.5) > 1e-3 ? Math.round(size * ratio) : null,
  );
}

const resize: ShapeRule = (ctx) => {
  const listed = ctx.ints('axes');
  const hasSizes = ctx.has(3) && ctx.dim(3, 0) !== 0;
  const shape =
    ctx.shapeIfKnown(0) ?? unknownDims(listed ? unknown() : ctx.content(hasSizes ? 3 : ctx.opset < 11 ? 1 : 2).length);
  const axes = listed?.map((axis) => axisIn(axis, shape.length)) ?? [...shape.keys()];
  const from = axes.map((axis) => shape[axis] ?? null);
  const stated = ctx.attribute('scales');
  const scales = stated?.kind === 'floats' ? stated.value : ctx.contentIfKnown(ctx.inputs.length === 2 ? 1 : 2);
  const crops = ctx.string('coordinate_transformation_mode') === 'tf_crop_and_resize';
  const to = hasSizes
    ? keepingAspect(ctx.string('keep_aspect_ratio_policy'), from, ctx.contentIfKnown(3) ?? [])
    : from.map((size, index) => (crops ? null : scaled(size, scales?.[index] ?? null)));
  return shape.map((dim, axis) => (axes.includes(axis) ? (to[axes.indexOf(axis)] ?? null) : dim));
};

export const SPATIAL: Record<string, ShapeRule> = {
  ...forEach('Conv ConvInteger DeformConv', convolution(1)),
  QLinearConv: convolution(3),
  ConvTranspose: convTranspose,
  ...forEach('AveragePool LpPool MaxPool', pool),
  ...forEach('GlobalAveragePool GlobalLpPool GlobalMaxPool', globalPool),
  MaxUnpool: (ctx) =>
    ctx.has(2)
      ? ctx.content(2)
      : [ctx.dim(0, 0), ctx.dim(0, 1), ...spreadOut(ctx, ctx.ints('kernel_shape') ?? unknown())],
  ...forEach('Resize Upsample', resize),
  RoiAlign: (ctx) => [ctx.dim(1, 0), ctx.dim(0, 1), ctx.int('output_height') ?? 1, ctx.int('output_width') ?? 1],
  MaxRoiPool: (ctx) => [ctx.dim(1, 0), ctx.dim(0, 1), ...(ctx.ints('pooled_shape') ?? unknown())],
  GridSample: (ctx) => [ctx.dim(0, 0), ctx.dim(0, 1), ...ctx.shape(1).slice(1, -1)],
  AffineGrid: (ctx) => [...ctx.content(1).toSpliced(1, 1), ctx.content(1).length - 2],
  Col2Im: (ctx) => [ctx.dim(0, 0), divideExactly(ctx.dim(0, 1), product(ctx.content(2))), ...ctx.content(1)],
};
