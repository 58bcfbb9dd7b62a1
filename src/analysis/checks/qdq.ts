/** The Q and DQ around a node. */
import type { Value } from '../../ir/value';
import type { Types } from '../inference/infer-types';
import { isDequantize } from '../../ops/quantized';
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
