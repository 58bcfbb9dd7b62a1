import { constantOf } from '../ir/edit';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';

/** With constants for their other inputs, these leave each axis where it is. */
const KEEP_AXES = [
  'Cast',
  'Identity',
  'Add',
  'Sub',
  'Mul',
  'Div',
  'Clip',
  'Relu',
  'QuantizeLinear',
  'DequantizeLinear',
];

/** The input channels of a Conv whose weight has these dimensions. */
export function convChannels(dims: readonly number[], conv: Node): number {
  return (dims[1] ?? 1) * (conv.int('group') ?? 1);
}

/** For the dimensions of an operator's weight: an axis of its first input, and the size which that must have. */
const DEMANDS: Record<string, (dims: readonly number[], node: Node) => [number, number | undefined]> = {
  Conv: (dims, node) => [1, convChannels(dims, node)],
  ConvTranspose: (dims) => [1, dims[0]],
  BatchNormalization: (dims) => [1, dims[0]],
  LayerNormalization: (dims) => [-1, dims.at(-1)],
  MatMul: (dims) => [-1, dims.at(-2) ?? dims[0]],
  Gemm: (dims, node) => [node.int('transA') ? 0 : 1, dims[node.int('transB') ?? 0]],
  LSTM: (dims) => [2, dims[2]],
  GRU: (dims) => [2, dims[2]],
};

/** Exporters often leave every axis of an input open, also those that the first layer's weight decides. */
export function weightedAxes(input: Value): Map<number, number> {
  const sizes = new Map<number, number>();
  const reached = new Map([[input, (input.shape ?? []).map((_, axis) => axis)]]);
  for (const [value, axes] of reached) {
    for (const user of value.users) {
      if (user.domain || user.inputs[0] !== value) continue;
      const dims = weightDims(user.inputs[1]);
      const [axis, size] = (dims && DEMANDS[user.op]?.(dims, user)) ?? [];
      const own = axis === undefined ? undefined : axes.at(axis);
      if (own !== undefined && size !== undefined) sizes.set(own, size);
      else if (user.is('Transpose'))
        reached.set(user.output(), user.ints('perm')?.map((from) => axes[from] ?? -1) ?? axes.toReversed());
      else if (user.is(...KEEP_AXES) && (!user.inputs[1] || (dims && dims.length <= axes.length)))
        reached.set(user.output(), axes);
    }
  }
  return sizes;
}

/** A quantized weight keeps its shape through the nodes that restore it. */
function weightDims(weight: Value | undefined): readonly number[] | undefined {
  const restoring = new Set([weight]);
  for (const value of restoring)
    if (value?.producer?.is('DequantizeLinear', 'Cast', 'Mul')) restoring.add(value.producer.inputs[0]);
  return constantOf([...restoring].at(-1))?.dims;
}
