/** Convolutions, pools and resampling. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, divideDown, divideExactly, divideUp, multiply, product, subtract, sum } from '../dims';
import { axisIn, forEach, unknown, unknownDims, type ShapeRule, type Site } from '../site';

/** A sliding window along one axis. */
interface Window {
  /** With dilation. */
  extent: Dim;
  dilation: number;
  stride: number;
  before: number;
  after: number;
}

function windowsOf(site: Site, kernel: Shape): Window[] {
  const pads = (site.string('auto_pad') || 'NOTSET') === 'NOTSET' ? site.ints('pads') : undefined;
  const [strides, dilations] = [site.ints('strides'), site.ints('dilations')];
  return kernel.map((size, axis) => ({
    extent: add(multiply(subtract(size, 1), dilations?.[axis] ?? 1), 1),
    dilation: dilations?.[axis] ?? 1,
    stride: strides?.[axis] ?? 1,
    before: pads?.[axis] ?? 0,
    after: pads?.[axis + kernel.length] ?? 0,
  }));
}

function padsToSame(site: Site): boolean {
  return site.string('auto_pad')?.startsWith('SAME') ?? false;
}

function positions(site: Site, size: Dim, { extent, stride, before, after }: Window): Dim {
  if (padsToSame(site)) return divideUp(size, stride);
  const room = subtract(add(size, before + after), extent);
  // Runtimes differ on a window that is larger than its input.
  if (typeof room === 'number' && room < 0) return null;
  const whole = add(divideDown(room, stride), 1);
  if (!site.int('ceil_mode') || stride === 1) return whole;
  if (typeof room !== 'number' || typeof size !== 'number') return null;
  // A last window that would start in the padding is dropped.
  const last = Math.ceil(room / stride);
  const count = last * stride >= size + before ? last : last + 1;
  return site.string('auto_pad') === 'VALID' && count !== whole ? null : count;
}

/** Lays the result out like the input, which ONNX Runtime's own operators may have channels-last. */
function spatially(site: Site, channels: Dim | undefined, sizes: (size: (axis: number) => Dim) => Shape): Shape {
  const batch = site.dim(0, 0);
  if (site.int('channels_last'))
    return [batch, ...sizes((axis) => site.dim(0, axis + 1)), channels === undefined ? site.dim(0, -1) : channels];
  return [batch, channels === undefined ? site.dim(0, 1) : channels, ...sizes((axis) => site.dim(0, axis + 2))];
}

function kernelOf(site: Site, weight: number): Shape {
  return site.ints('kernel_shape') ?? site.shapeIfKnown(weight)?.slice(2) ?? unknownDims(site.shape(0).length - 2);
}

export const convolution =
  (weight: number): ShapeRule =>
  (site) =>
    spatially(site, site.dim(weight, 0), (size) =>
      windowsOf(site, kernelOf(site, weight)).map((window, axis) => positions(site, size(axis), window)),
    );

export const pool: ShapeRule = (site) =>
  spatially(site, undefined, (size) =>
    windowsOf(site, site.ints('kernel_shape') ?? unknown()).map((window, axis) =>
      // ONNX Runtime pads a dilated pool as if it were not dilated.
      padsToSame(site) && window.dilation > 1 ? null : positions(site, size(axis), window),
    ),
  );

export const globalPool: ShapeRule = (site) =>
  spatially(site, undefined, () =>
    site
      .shape(0)
      .slice(2)
      .map(() => 1),
  );

function spreadOut(site: Site, kernel: Shape): Shape {
  return windowsOf(site, kernel).map(({ extent, stride, before, after }, axis) => {
    const size = site.dim(0, axis + 2);
    const extra = site.ints('output_padding')?.[axis] ?? 0;
    if (padsToSame(site))
      return typeof extent === 'number' && extent >= stride && !extra ? multiply(size, stride) : null;
    return sum([multiply(subtract(size, 1), stride), extent, extra - before - after]);
  });
}

const convTranspose: ShapeRule = (site) => {
  const kernel = kernelOf(site, 1);
  const sizes = site.ints('output_shape')?.slice(-kernel.length) ?? spreadOut(site, kernel);
  return [site.dim(0, 0), multiply(site.dim(1, 1), site.int('group') ?? 1), ...sizes];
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

const resize: ShapeRule = (site) => {
  const listed = site.ints('axes');
  const hasSizes = site.has(3) && site.dim(3, 0) !== 0;
  const shape =
    site.shapeIfKnown(0) ??
    unknownDims(listed ? unknown() : site.content(hasSizes ? 3 : site.opset < 11 ? 1 : 2).length);
  const axes = listed?.map((axis) => axisIn(axis, shape.length)) ?? [...shape.keys()];
  const from = axes.map((axis) => shape[axis] ?? null);
  const stated = site.attribute('scales');
  const scales = stated?.kind === 'floats' ? stated.value : site.contentIfKnown(site.inputs.length === 2 ? 1 : 2);
  const crops = site.string('coordinate_transformation_mode') === 'tf_crop_and_resize';
  const to = hasSizes
    ? keepingAspect(site.string('keep_aspect_ratio_policy'), from, site.contentIfKnown(3) ?? [])
    : from.map((size, index) => (crops ? null : scaled(size, scales?.[index] ?? null)));
  return shape.map((dim, axis) => (axes.includes(axis) ? (to[axes.indexOf(axis)] ?? null) : dim));
};

export const SPATIAL: Record<string, ShapeRule> = {
  ...forEach('Conv ConvInteger DeformConv', convolution(1)),
  QLinearConv: convolution(3),
  ConvTranspose: convTranspose,
  ...forEach('AveragePool LpPool MaxPool', pool),
  ...forEach('GlobalAveragePool GlobalLpPool GlobalMaxPool', globalPool),
  MaxUnpool: (site) =>
    site.has(2)
      ? site.content(2)
      : [site.dim(0, 0), site.dim(0, 1), ...spreadOut(site, site.ints('kernel_shape') ?? unknown())],
  ...forEach('Resize Upsample', resize),
  RoiAlign: (site) => [site.dim(1, 0), site.dim(0, 1), site.int('output_height') ?? 1, site.int('output_width') ?? 1],
  MaxRoiPool: (site) => [site.dim(1, 0), site.dim(0, 1), ...(site.ints('pooled_shape') ?? unknown())],
  GridSample: (site) => [site.dim(0, 0), site.dim(0, 1), ...site.shape(1).slice(1, -1)],
  AffineGrid: (site) => [...site.content(1).toSpliced(1, 1), site.content(1).length - 2],
  Col2Im: (site) => [site.dim(0, 0), divideExactly(site.dim(0, 1), product(site.content(2))), ...site.content(1)],
};
