/** Operators that make, mask, pad or rearrange a tensor. */
import { attribute } from '../../../ir/attribute';
import { elementCount, Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { END } from '../node-writer';
import type { Rewrite } from '../rewrite';
import { fromFront, range, repeated, type Expansions } from '../rule';

function trilu(r: Rewrite): Value {
  const [x, type] = [r.node.input(), r.element()];
  const diagonals = r.op('Sub', [r.positions(x, -1), r.overAxes('Unsqueeze', r.positions(x, -2), [1])]);
  const outside = r.op(r.number('upper') ? 'Less' : 'Greater', [diagonals, r.node.inputs[1] ?? r.scalar('int64', 0)]);
  if (type === 'bool') return r.op('And', [x, r.op('Not', [outside])]);
  return r.op('Where', [outside, type === 'string' ? r.constant(Tensor.ofStrings([], [''])) : r.scalar(type, 0), x]);
}

/** Pads by half the difference at each end, the odd one last. Where that is negative, Pad crops. */
function centerCropPad(r: Rewrite): Value {
  const x = r.node.input();
  const axes = r.numbers('axes') ?? range(0, r.rank());
  const growth = r.op('Sub', [r.cast(r.node.input(1), r.knownElement(1), 'int64'), r.sizes(x, axes)]);
  const before = r.op('Div', [growth, r.int64s([2])]);
  const pads = r.op('Concat', [before, r.op('Sub', [growth, before])], { axis: 0 });
  return r.op('Pad', [x, pads, undefined, r.int64s(axes)]);
}

/** Pad in wrap mode: position i of the result is position (i - before) mod size. */
function wrapPad(r: Rewrite): Value {
  const axes = r.node.inputs[3] ? r.values(3) : range(0, r.rank());
  const known = r.knownValues(1);
  const pad = (index: number): Value =>
    known ? r.scalar('int64', known[index] ?? 0) : r.op('Gather', [r.node.input(1), r.scalar('int64', index)]);
  return axes.reduce((x, axis, index) => {
    if (known && !known[index] && !known[index + axes.length]) return x;
    const size = r.size(r.node.input(), axis);
    const end = r.op('Add', [size, pad(index + axes.length)]);
    const positions = r.op('Range', [r.op('Neg', [pad(index)]), end, r.scalar('int64', 1)]);
    return r.op('Gather', [x, r.op('Mod', [positions, size])], { axis });
  }, r.node.input());
}

/** DepthToSpace in CRD mode. */
function pixelShuffle(r: Rewrite): Value {
  const [x, block] = [r.node.input(), r.number('blocksize')];
  const image = r.op('Slice', [r.op('Shape', [x]), r.int64s([2]), r.int64s([END])]);
  const shape = (lead: number[], rest: Value): Value => r.op('Concat', [r.int64s(lead), rest], { axis: 0 });
  const blocks = r.transpose(r.op('Reshape', [x, shape([0, -1, block, block], image)]), [0, 1, 4, 2, 5, 3]);
  return r.op('Reshape', [blocks, shape([0, 0], r.op('Mul', [image, r.int64s([block])]))]);
}

function tensorScatter(r: Rewrite): Value {
  const [cache, update, starts] = [r.node.input(0), r.node.input(1), r.node.inputs[2]];
  const [rank, axis] = [r.rank(), fromFront(r, r.number('axis'))];
  const along = (x: Value, where: number): Value => r.reshape(x, repeated(1, rank).with(where, -1));
  let positions = along(r.positions(update, axis), axis);
  if (starts) positions = r.op('Add', [positions, along(starts, 0)]);
  if (r.text('mode') === 'circular') positions = r.op('Mod', [positions, r.size(cache, axis)]);
  return r.op('ScatterElements', [cache, r.op('Expand', [positions, r.op('Shape', [update])]), update], { axis });
}

/** NonZero of as many ones as there are steps counts them off. */
function countedRange(r: Rewrite): Value {
  const type = r.element();
  const [start, limit, delta] = [r.node.input(0), r.node.input(1), r.node.input(2)];
  const [span, step] = [r.op('Sub', [limit, start]), delta].map((x) => r.cast(x, type, 'float'));
  const count = r.cast(r.op('Relu', [r.op('Ceil', [r.op('Div', [span, step])])]), 'float', 'int64');
  const ones = r.op('ConstantOfShape', [r.reshape(count, [1])], {
    value: attribute.tensor(Tensor.vector('bool', [1])),
  });
  const steps = r.cast(r.reshape(r.op('NonZero', [ones]), [-1]), 'int64', type);
  return r.op('Add', [r.op('Mul', [steps, delta]), start]);
}

/** The standard's own body squeezes away a batch of 1, so the grid is summed here, one column of theta at a time. */
function affineGrid(r: Rewrite): Value {
  const type = r.element();
  const dimensions = r.knownSize(0, 1) ?? (r.knownSize(1, 0) ?? r.refuse('the length of its size is unknown')) - 2;
  const column = (index: number): Value =>
    r.reshape(r.slice(r.node.input(), 2, index, index + 1), [0, ...repeated(1, dimensions), dimensions]);
  const [zero, one, two] = [0, 1, 2].map((value) => r.scalar('float', value));
  return range(0, dimensions).reduce((grid, axis) => {
    const size = r.cast(r.op('Gather', [r.node.input(1), r.scalar('int64', axis + 2)]), 'int64', 'float');
    const last = r.op('Sub', [size, one]);
    const centred = r.op('Sub', [r.op('Mul', [r.op('Range', [zero, size, one]), two]), last]);
    const coordinates = r.op('Div', [centred, r.number('align_corners') ? r.op('Max', [last, one]) : size]);
    const along = r.reshape(r.cast(coordinates, 'float', type), [-1, ...repeated(1, dimensions - axis)]);
    return r.op('Add', [grid, r.op('Mul', [along, column(dimensions - 1 - axis)])]);
  }, column(dimensions));
}

export const TENSOR_EXPANSIONS: Expansions = {
  AffineGrid: affineGrid,
  Trilu: trilu,
  CenterCropPad: centerCropPad,
  Pad: wrapPad,
  DepthToSpace: pixelShuffle,
  TensorScatter: tensorScatter,
  Range: countedRange,
  ConstantOfShape(r) {
    const value = r.setting('value') && r.node.tensor('value');
    return r.op('Expand', [r.constant(value?.reshaped([]) ?? Tensor.scalar('float', 0)), r.node.input()]);
  },
  Expand(r) {
    const [type, dims] = [r.element(), r.values(1)];
    const ones = Tensor.computed(type, dims, () => new Uint8Array(elementCount(dims)).fill(1));
    return r.op(type === 'bool' ? 'And' : 'Mul', [r.node.input(), r.constant(ones)]);
  },
  Resize(r) {
    const enlarges = r.knownValues(1)?.every((scale) => scale >= 1);
    if (!enlarges) r.refuse('older opsets can only enlarge, so they need constant scales of 1 or more');
    return r.op('Upsample', r.node.inputs, { mode: r.text('mode') });
  },
  ScatterElements: (r) => r.op('Scatter', r.node.inputs, { axis: fromFront(r, r.number('axis')) }),
};
