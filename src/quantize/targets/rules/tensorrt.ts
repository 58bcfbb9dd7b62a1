/** From TensorRT's ONNX parser (`QuantDequantLinearHelper`) and the manual's "Quantization Schemes". */
import { leadingValues } from '../../../analysis/checks/reading';
import { called, type Finding, type Rule, type Subject } from '../../../analysis/checks/rule';
import type { ElementType } from '../../../ir/element-type';
import { quantizedOperator } from '../../../ops/quantized';
import { eachTensor, isAsymmetric, oneScalePerActivation, pairsOnly, scalesByOutput, type Quantized } from './common';

export const INT4_BLOCK_SIZES = [64, 128];
const BLOCK_SIZES: Partial<Record<ElementType, readonly number[]>> = {
  int4: INT4_BLOCK_SIZES,
  float4e2m1: [16],
  float8e4m3fn: [32],
};
const TYPES: readonly ElementType[] = ['int8', 'int4', 'float8e4m3fn', 'float4e2m1'];

export const TENSORRT_RULES: readonly Rule[] = [
  pairsOnly('TensorRT'),
  eachTensor('rejected-by-target', [
    ({ type }) => type === 'int32' && 'is int32, which TensorRT does not dequantize; leave biases in float',
    ({ type }) =>
      type && !TYPES.includes(type) && `is ${type}, and TensorRT takes int8, int4, E4M3 and E2M1; use one of those`,
    (tensor) =>
      isAsymmetric(tensor) && 'has a zero point other than 0, which TensorRT rejects; quantize it symmetrically',
    ({ scale }) =>
      leadingValues(scale)?.some((value) => value < 0) &&
      'has a negative scale, which TensorRT rejects; quantize it with positive ones',
    ({ type, isConstant }) =>
      type === 'int4' && !isConstant && 'is an int4 activation, and TensorRT takes int4 weights only; use 8 bits',
    oneScalePerActivation('TensorRT'),
    inBlocks,
  ]),
  scalesByOutput('TensorRT'),
  plugins,
];

function inBlocks({ type, blockSize, axis, shape }: Quantized): string | undefined {
  if (!type) return undefined;
  if (!blockSize)
    return type === 'int4' ? 'is int4 without blocks, which TensorRT needs; quantize it in blocks' : undefined;
  const sizes = BLOCK_SIZES[type];
  if (!sizes) return `is ${type} in blocks, which TensorRT lacks; quantize it per channel`;
  if (!sizes.includes(blockSize))
    return `has blocks of ${blockSize}, and TensorRT takes ${type} in blocks of ${sizes.join(' or ')}; use such a size`;
  const length = axis === undefined ? undefined : shape?.at(axis);
  return typeof length === 'number' && length % blockSize !== 0
    ? `ends in a short block, since ${blockSize} does not divide ${length}, and TensorRT takes whole blocks only; use a size that does, or 8 bits`
    : undefined;
}

/** Said once for each operator. */
function* plugins({ uses }: Subject): Iterable<Finding> {
  const seen = new Set<string>();
  for (const { node, callee } of uses) {
    if (['', 'trt'].includes(node.domain) || callee || quantizedOperator(node) || seen.has(node.qualifiedOp)) continue;
    seen.add(node.qualifiedOp);
    const message = `${called(node)} is not a standard operator, so TensorRT may need a plugin for it; export the model with standard operators.`;
    yield { code: 'risky-on-target', node, message };
  }
}
