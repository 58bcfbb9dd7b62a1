import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';

/** y = scale·x + shift, with one number for each channel. */
export interface Affine {
  input: Value;
  scale: number[];
  shift: number[];
}

/** The tensor that a node works on: its rank, and where and how many its channels are. */
export interface ChannelShape {
  rank: number;
  axis: number;
  count: number;
}

/** Reads a BatchNorm, or an Add, Sub, Mul or Div with a float32 constant, as an affine map over channels. */
export function affineOf(node: Node | undefined, shape: ChannelShape): Affine | undefined {
  const affine = node?.is('BatchNormalization') ? fromBatchNorm(node, shape) : node && fromArithmetic(node, shape);
  return affine && [...affine.scale, ...affine.shift].every((value) => Number.isFinite(Math.fround(value)))
    ? affine
    : undefined;
}

function fromArithmetic(node: Node, shape: ChannelShape): Affine | undefined {
  if (!node.is('Add', 'Sub', 'Mul', 'Div')) return undefined;
  const side = node.inputs[1]?.tensor ? 1 : 0;
  const constants = perChannel(node.inputs[side]?.tensor, shape);
  if (!constants || (node.is('Div') && side === 0)) return undefined;
  const input = node.input(1 - side);
  const all = (value: number): number[] => constants.map(() => value);
  if (node.is('Mul')) return { input, scale: constants, shift: all(0) };
  if (node.is('Div')) return { input, scale: constants.map((value) => 1 / value), shift: all(0) };
  if (node.is('Add')) return { input, scale: all(1), shift: constants };
  return side === 1
    ? { input, scale: all(1), shift: constants.map((value) => -value) }
    : { input, scale: all(-1), shift: constants };
}

function fromBatchNorm(node: Node, { axis, count }: ChannelShape): Affine | undefined {
  if (axis !== 1 || node.int('training_mode') || node.outputs.slice(1).some(Boolean)) return undefined;
  const [gain, bias, mean, variance] = [1, 2, 3, 4].map((index) => {
    const tensor = node.inputs[index]?.tensor;
    return tensor?.dims.join() === String(count) ? tensor.numbers() : undefined;
  });
  if (!gain || !bias || !mean || !variance) return undefined;
  const epsilon = node.float('epsilon') ?? 1e-5;
  const scale = gain.map((value, channel) => value / Math.sqrt(variance[channel]! + epsilon));
  return { input: node.input(), scale, shift: bias.map((value, channel) => value - mean[channel]! * scale[channel]!) };
}

/** The constant's value for each channel, if it varies along no other axis and adds none. */
function perChannel(constant: Tensor | undefined, { rank, axis, count }: ChannelShape): number[] | undefined {
  if (constant?.type !== 'float' || constant.dims.length > rank) return undefined;
  if (constant.size === 1) return new Array<number>(count).fill(constant.values()[0]!);
  return constant.size === count && constant.dims[axis - (rank - constant.dims.length)] === count
    ? constant.numbers()
    : undefined;
}
