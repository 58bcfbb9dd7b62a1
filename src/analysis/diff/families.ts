/** What a node does, whichever precision it does it in. */
import type { Node } from '../../ir/node';
import { isDequantize, isQuantize } from '../quantization/operators';

const FAMILIES = new Map(
  Object.entries({
    Conv: ['ConvInteger', 'FusedConv'],
    MatMul: [
      'Gemm',
      'QGemm',
      'FusedGemm',
      'FusedMatMul',
      'MatMulInteger',
      'MatMulInteger16',
      'MatMulIntegerToFloat',
      'DynamicQuantizeMatMul',
      'MatMulNBits',
    ],
    Gather: ['GatherBlockQuantized'],
    LSTM: ['DynamicQuantizeLSTM'],
    Attention: ['QAttention'],
    EmbedLayerNormalization: ['QEmbedLayerNormalization'],
    Add: ['Sum'],
  }).flatMap(([family, ops]) => ops.map((op) => [op, family] as const)),
);

const HEAVY = new Set(['Conv', 'ConvTranspose', 'MatMul', 'LSTM', 'GRU', 'RNN', 'Attention']);

/** The float operator that a node stands for: "Conv" for a QLinearConv, "MatMul" for any matrix product. */
export function familyOf({ op }: Node): string {
  return FAMILIES.get(op) ?? op.replace(/^QLinear/, '');
}

/** Rewrites fold other nodes into these, but neither add nor remove them. */
export function isHeavy(node: Node): boolean {
  return HEAVY.has(familyOf(node));
}

/** It hands on the same numbers, at most in another type. */
export function onlyConverts(node: Node): boolean {
  return isQuantize(node) || isDequantize(node) || node.is('Cast', 'Identity');
}
