/** Operators without weights that can run on quantized values. */
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

/** They move or pick values without changing them, so their outputs share their input's parameters. */
const DATA_MOVEMENT = new Set([
  'DepthToSpace',
  'Expand',
  'Flatten',
  'Gather',
  'MaxPool',
  'Reshape',
  'Resize',
  'Slice',
  'SpaceToDepth',
  'Split',
  'Squeeze',
  'Tile',
  'Transpose',
  'Unsqueeze',
]);

export function movesData(node: Node): boolean {
  if (node.is('Resize'))
    return (
      (node.string('mode') ?? 'nearest') === 'nearest' &&
      node.string('coordinate_transformation_mode') !== 'tf_crop_and_resize'
    );
  return DATA_MOVEMENT.has(node.qualifiedOp) && !(node.is('MaxPool') && node.outputs[1]);
}

/** Their other float inputs are settings, such as scales or bounds, which stay as they are. */
const FIRST_INPUT_ONLY = new Set([...DATA_MOVEMENT, 'Clip', 'Pad', 'Pow', 'Dropout', 'Upsample', 'CastLike', 'TopK']);

/** The inputs that carry data, whatever their type. */
export function dataInputs(node: Node): Value[] {
  const inputs = FIRST_INPUT_ONLY.has(node.qualifiedOp) ? node.inputs.slice(0, 1) : node.inputs;
  return [...new Set(inputs)].filter((input) => input !== undefined);
}

/** ONNX Runtime fuses such a pool into an integer kernel that refuses dilations and miscounts overhanging windows. */
export function hasFaultyKernel(node: Node): boolean {
  return (
    node.is('AveragePool') &&
    Boolean(node.attributes.has('dilations') || (node.int('ceil_mode') && node.int('count_include_pad')))
  );
}
