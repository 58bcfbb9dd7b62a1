/** Operators that move, pick or convert elements. */
import { shortElement } from '../ir/element-type';
import type { Node } from '../ir/node';
import { elementTypeOf } from '../onnx/codes';
import { labelled, type Entries, type Operator } from './operator';

/** Narrower tables are lookups of constants, such as anchors, and a scale for each row would save nothing. */
const NARROWEST_EMBEDDING = 8;

function isEmbedding(node: Node): boolean {
  const table = node.inputs[0]?.tensor;
  const isTable =
    table?.dims.length === 2 && table.dims[1]! >= NARROWEST_EMBEDDING && /^b?float(16)?$/.test(table.type);
  return isTable && [0, -2].includes(node.int('axis') ?? 0);
}

const onIntegers = (moves: Operator['moves']): Operator => ({
  moves,
  keepsQuantization: () => true,
  hasSettings: true,
});
const axis: Operator['caption'] = (node) => [labelled('axis', node.int('axis'))];
const mode: Operator['caption'] = (node) => [node.string('mode')];

export const MOVEMENT: Entries = {
  Identity: { moves: 'copy', elementwise: true, freeBetweenPairs: true, hoistsQuantize: true },
  Cast: {
    moves: 'cast',
    elementwise: true,
    freeBetweenPairs: true,
    takesAnyType: true,
    caption: (node) => [node.int('to') !== undefined && `to ${shortElement(elementTypeOf(node.int('to')))}`],
  },
  CastLike: { moves: 'cast', hasSettings: true, takesAnyType: true },
  'Reshape Squeeze Unsqueeze': { ...onIntegers('reshape'), hoistsQuantize: true },
  Flatten: onIntegers('reshape'),
  Transpose: { ...onIntegers('transpose'), hoistsQuantize: true, caption: (node) => [node.ints('perm')?.join(' ')] },
  'Expand Tile': { ...onIntegers('select'), fills: true },
  'DepthToSpace SpaceToDepth': onIntegers('select'),
  Slice: { ...onIntegers('select'), hoistsQuantize: true },
  Split: { ...onIntegers('select'), caption: axis },
  Gather: {
    ...onIntegers('select'),
    kind: 'embedding',
    quantizable: true,
    weights: (node) => (isEmbedding(node) ? [{ index: 0, outputAxis: 0 }] : []),
  },
  'com.microsoft::GatherBlockQuantized': { family: 'Gather' },
  GatherElements: { moves: 'select', freeBetweenPairs: true },
  'GatherND Compress': { moves: 'select' },
  Concat: {
    moves: 'merge',
    kernel: { op: 'com.microsoft::QLinearConcat', arrange: (inputs, output) => [...output, ...inputs.flat()] },
    caption: axis,
  },
  Where: { moves: 'merge', kernel: { op: 'com.microsoft::QLinearWhere' } },
  Pad: { moves: 'merge', freeBetweenPairs: true, hasSettings: true, addends: [2], caption: mode },
  'Trilu ScatterElements ScatterND': { moves: 'merge' },
  ConstantOfShape: { moves: 'merge', fills: true },
  'HannWindow HammingWindow BlackmanWindow MelWeightMatrix': { fills: true },
  Resize: {
    keepsQuantization: (node) =>
      (node.string('mode') ?? 'nearest') === 'nearest' &&
      node.string('coordinate_transformation_mode') !== 'tf_crop_and_resize',
    hasSettings: true,
    sizeInputs: [1, 2],
    homogeneous: true,
    upsamples: true,
    caption: mode,
  },
  Upsample: { hasSettings: true, sizeInputs: [1], upsamples: true },
  'GridSample com.microsoft::GridSample RoiAlign MaxRoiPool com.microsoft::CropAndResize': { coordinateInputs: [1] },
  'AffineGrid NonMaxSuppression': { coordinateInputs: [0] },
  TopK: { hasSettings: true },
  OneHot: { sizeInputs: [0, 1], fills: true },
  'Shape Size': { takesAnyType: true },
};
