/** Operators that move elements about, or make a tensor from a shape. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, best, divideExactly, divideUp, isNonNegative, multiply, product, subtract, sum } from '../dims';
import { axisIn, forEach, unknown, unknownDims, type ShapeRule, type Site } from '../site';
import { broadcastShapes } from './elementwise';

/** A symbolic size in the target is taken not to be 0, which would mean "as in the input". */
const reshape: ShapeRule = (site) => {
  const target = site.list('shape', 1) ?? unknown();
  const input = site.shapeIfKnown(0);
  const isCopied = (axis: number): boolean => target[axis] === 0 && !site.int('allowzero');
  const shape = target.map((dim, axis) => (isCopied(axis) ? site.dim(0, axis) : isNonNegative(dim) ? dim : null));
  const [open, ...more] = shape.flatMap((dim, axis) => (dim === null && !isCopied(axis) ? [axis] : []));
  if (!input || open === undefined || more.length > 0) return shape;
  // Copied axes cancel, even where their size is unknown.
  const total = product(input.filter((_, axis) => !isCopied(axis)));
  return shape.with(open, divideExactly(total, product(shape.filter((_, axis) => axis !== open && !isCopied(axis)))));
};

const squeeze: ShapeRule = (site) => {
  const shape = site.shape(0);
  const axes = site.axes(1, shape.length);
  if (!axes) return site.sizes(0).filter((size) => size !== 1);
  // Runtimes disagree on whether an empty list means all axes or none.
  if (axes.length === 0 && site.sizes(0).includes(1)) return undefined;
  return shape.filter((_, axis) => !axes.includes(axis));
};

const unsqueeze: ShapeRule = (site) => {
  const shape = [...site.shape(0)];
  const axes = site.list('axes', 1) ?? unknown();
  const rank = shape.length + axes.length;
  if (axes.some((axis) => typeof axis !== 'number')) return unknownDims(rank);
  for (const axis of axes.map((entry) => axisIn(entry, rank)).sort((a, b) => a - b)) shape.splice(axis, 0, 1);
  return shape;
};

/** Joins every `stride`th input, from the `start`th on. */
export const concatenation =
  (start: number, stride: number): ShapeRule =>
  (site) => {
    const shapes = site.inputs.flatMap((_, input) => (input % stride === start ? [site.shapeIfKnown(input)] : []));
    // ONNX Runtime lets an empty input have any other sizes.
    const filled = shapes.filter((shape) => shape && !shape.includes(0));
    const first = filled[0] ?? shapes.find(Boolean) ?? unknown();
    const joined = site.axis(1, first.length);
    return first.map((dim, axis) =>
      axis === joined
        ? sum(shapes.map((shape) => shape?.[axis] ?? null))
        : filled.reduce((known, shape) => best(known, shape?.[axis]), dim),
    );
  };

const split: ShapeRule = (site, output) => {
  const shape = site.shape(0);
  const axis = site.axis(0, shape.length);
  const sizes = site.ints('split') ?? (site.has(1) ? (site.contentIfKnown(1) ?? [null]) : []);
  if (sizes.length > 0) return shape.with(axis, sizes[output] ?? null);
  const [whole, parts] = [site.dim(0, axis), site.node.outputs.length];
  const part = divideUp(whole, parts);
  return shape.with(axis, output < parts - 1 ? part : subtract(whole, multiply(part, parts - 1)));
};

const pad: ShapeRule = (site) => {
  const shape = [...site.shape(0)];
  if (site.has(3) && !site.contentIfKnown(3)) return unknownDims(shape.length);
  const axes = site.axes(3, shape.length) ?? [...shape.keys()];
  const pads = site.ints('pads') ?? site.ints('paddings') ?? site.contentIfKnown(1) ?? [];
  for (const [index, axis] of axes.entries())
    shape[axis] = sum([site.dim(0, axis), pads[index] ?? null, pads[index + axes.length] ?? null]);
  return shape;
};

export function permutation(site: Site): number[] {
  const shape = site.shapeIfKnown(0);
  return site.ints('perm') ?? [...(shape ?? unknown()).keys()].reverse();
}

/** The axes that a Shape node reports. */
export function reportedDims(site: Site): Shape {
  return site.shape(0).slice(site.int('start'), site.int('end'));
}

function rangeLength(site: Site): Dim {
  const [start, limit, delta] = [site.scalar(0), site.scalar(1), site.scalar(2)];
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

function blockRearrangement(resize: (site: Site, block: number) => Shape): ShapeRule {
  return (site) => [site.dim(0, 0), ...resize(site, site.int('blocksize') ?? unknown())];
}

export const RESHAPING: Record<string, ShapeRule> = {
  Reshape: reshape,
  Squeeze: squeeze,
  Unsqueeze: unsqueeze,
  Concat: concatenation(0, 1),
  Split: split,
  Pad: pad,
  Flatten(site) {
    const [shape, axis] = [site.shapeIfKnown(0), site.int('axis') ?? 1];
    return shape ? [product(shape.slice(0, axis)), product(shape.slice(axis))] : [null, null];
  },
  Transpose: (site) => permutation(site).map((axis) => site.dim(0, axis)),
  Expand: (site) => broadcastShapes([site.shape(0), site.content(1)]),
  Tile: (site) =>
    site.shape(0).map((dim, axis) => (site.opset < 6 ? null : multiply(dim, site.contentIfKnown(1)?.[axis] ?? null))),
  DepthToSpace: blockRearrangement((site, block) => [
    divideExactly(site.dim(0, 1), block * block),
    multiply(site.dim(0, 2), block),
    multiply(site.dim(0, 3), block),
  ]),
  SpaceToDepth: blockRearrangement((site, block) => [
    multiply(site.dim(0, 1), block * block),
    divideExactly(site.dim(0, 2), block),
    divideExactly(site.dim(0, 3), block),
  ]),
  CenterCropPad(site) {
    const shape = site.shape(0);
    const axes = site.axes(-1, shape.length) ?? [...shape.keys()];
    return shape.map((dim, axis) => (axes.includes(axis) ? (site.content(1)[axes.indexOf(axis)] ?? null) : dim));
  },
  Shape: (site) => [site.shapeIfKnown(0) ? reportedDims(site).length : null],
  ...forEach<ShapeRule>('Size SequenceLength OptionalHasElement', () => []),
  ConstantOfShape: (site) => site.content(0),
  Range: (site) => [rangeLength(site)],
  ...forEach<ShapeRule>('RandomNormal RandomUniform', (site) => site.ints('shape')),
  Multinomial: (site) => [site.dim(0, 0), site.int('sample_size') ?? 1],
  ...forEach<ShapeRule>('BlackmanWindow HammingWindow HannWindow', (site) => [site.scalar(0)]),
  MelWeightMatrix(site) {
    const length = site.scalar(1);
    return [typeof length === 'number' ? add(Math.floor(length / 2), 1) : null, site.scalar(0)];
  },
  ImageDecoder: (site) => [null, null, site.string('pixel_format') === 'Grayscale' ? 1 : 3],
};
