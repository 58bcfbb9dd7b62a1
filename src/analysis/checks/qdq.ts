/** The Q and DQ around a node. */
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Types } from '../inference/infer-types';
import { isDequantize } from '../quantization/operators';
import { quantizationsAt, type Quantization } from '../quantization/parameters';

/** The parameters of the DQ that makes a value. */
export function dequantizedBy(value: Value | undefined, types: Types): Quantization | undefined {
  const node = value?.producer;
  return node && isDequantize(node) ? quantizationsAt(node, types)[0] : undefined;
}

/** Integer kernels on CPUs take only these. Wider and float types are chosen for other hardware. */
export function isEightBit(
  quantization: Quantization | undefined,
): quantization is Quantization & { type: 'int8' | 'uint8' } {
  return quantization?.type === 'int8' || quantization?.type === 'uint8';
}

/** For the layers that multiply by a weight: its axis that holds the output channels. */
export function outputChannelAxis(node: Node, rank: number | undefined): number | undefined {
  switch (node.qualifiedOp) {
    case 'Conv':
      return 0;
    case 'ConvTranspose':
      return 1;
    case 'Gemm':
      return node.int('transB') ? 0 : 1;
    case 'MatMul':
      return rank === undefined ? undefined : rank - 1;
    default:
      return undefined;
  }
}
