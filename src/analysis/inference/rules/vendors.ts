/** Operators of ONNX Runtime and TensorRT. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, divideExactly, multiply } from '../dims';
import { forEach, unknown, type ShapeRule, type Site } from '../site';
import { broadcasting, sameShape } from './elementwise';
import { gemm, matMul, productShape, recurrent } from './layers';
import { concatenation } from './reshaping';
import { gathered } from './selection';
import { convolution, globalPool, pool } from './spatial';

/** Further outputs, such as a key-value cache, depend on how the session binds its buffers. */
const firstOnly =
  (rule: ShapeRule): ShapeRule =>
  (site, output) =>
    output === 0 ? rule(site, output) : undefined;

const withLast = (site: Site, size: Dim): Shape => site.shape(0).with(-1, size);

const fusedMatMul: ShapeRule = (site) => {
  if (site.int('transBatchA') || site.int('transBatchB')) return undefined;
  const factor = (input: number, flag: string): Shape => {
    const shape = site.shape(input);
    return site.int(flag) ? [...shape.slice(0, -2), ...shape.slice(-2).reverse()] : shape;
  };
  return productShape(factor(0, 'transA'), factor(1, 'transB'));
};

const multiHeadAttention: ShapeRule = (site) => {
  const [query, value] = [site.shape(0), site.has(2) ? site.shape(2) : undefined];
  const width = !value
    ? query.length === 5
      ? multiply(site.dim(0, 2), site.dim(0, 4))
      : site.dim(0, 2)
    : value.length === 4
      ? multiply(site.dim(2, 1), site.dim(2, 3))
      : site.dim(2, 2);
  return [site.dim(0, 0), site.dim(0, 1), width];
};

const groupQueryAttention: ShapeRule = (site) => {
  if (site.has(1)) return site.shape(0);
  const heads = site.int('num_heads') ?? unknown();
  const headSize = divideExactly(site.dim(0, 2), add(heads, 2 * (site.int('kv_num_heads') ?? unknown())));
  return withLast(site, multiply(heads, headSize));
};

const gatherBlocks: ShapeRule = (site) => {
  const shape = gathered(site, site.int('gather_axis') ?? 0);
  const perElement = (site.element(0) ?? unknown()) === 'uint8' ? 8 / (site.int('bits') ?? 4) : 1;
  return shape.with(-1, multiply(shape.at(-1) ?? null, perElement));
};

const MICROSOFT: Record<string, ShapeRule> = {
  ...forEach(
    `BiasAdd BiasDropout BiasGelu BiasSoftmax DequantizeLinear FastGelu Gelu GroupNorm Inverse MoE QLinearLeakyRelu
     QLinearSigmoid QLinearSoftmax QMoE QuantizeLinear QuickGelu RotaryEmbedding SkipGroupNorm Trilu`,
    sameShape,
  ),
  ...forEach('QLinearAdd QLinearMul', broadcasting(0, 3)),
  QLinearWhere: broadcasting(0, 1, 4),
  QLinearConcat: concatenation(2, 3),
  ...forEach<ShapeRule>('SkipLayerNormalization SkipSimplifiedLayerNormalization', (site, output) =>
    output === 0 || output === 3 ? site.shape(0) : undefined,
  ),
  ...forEach<ShapeRule>('EmbedLayerNormalization QEmbedLayerNormalization', (site, output) =>
    output === 1 ? [site.dim(0, 0)] : [site.dim(0, 0), site.dim(0, 1), site.dim(2, 1)],
  ),
  BiasSplitGelu: (site) => withLast(site, divideExactly(site.dim(0, -1), 2)),
  FusedConv: convolution(1),
  QLinearConv: convolution(3),
  QLinearAveragePool: pool,
  QLinearGlobalAveragePool: globalPool,
  ...forEach('DynamicQuantizeMatMul GemmFastGelu MatMulInteger16 MatMulIntegerToFloat', matMul(1)),
  ...forEach('FusedMatMul TransposeMatMul', fusedMatMul),
  FusedGemm: gemm(1),
  QGemm: gemm(3),
  ...forEach<ShapeRule>('MatMulNBits MatMulBnb4', (site) =>
    site.int('transB') === 0 ? undefined : withLast(site, site.int('N') ?? null),
  ),
  GatherBlockQuantized: gatherBlocks,
  DynamicQuantizeLSTM: recurrent,
  ...forEach(
    'Attention QAttention',
    firstOnly((site) => withLast(site, site.ints('qkv_hidden_sizes')?.[2] ?? divideExactly(site.dim(1, 1), 3))),
  ),
  MultiHeadAttention: firstOnly(multiHeadAttention),
  GroupQueryAttention: firstOnly(groupQueryAttention),
};

const TENSORRT: Record<string, ShapeRule> = {
  ...forEach(
    `TRT_FP8QuantizeLinear TRT_FP8DequantizeLinear TRT_INT4QuantizeLinear TRT_INT4DequantizeLinear TRT_FP4QDQ
     TRT_MXFP8DequantizeLinear`,
    sameShape,
  ),
  ...forEach<ShapeRule>('TRT_FP4DynamicQuantize TRT_MXFP8DynamicQuantize TRT_MXFP8QuantizeLinear', (site, output) => {
    const shape = site.shape(0);
    const axis = site.axis(-1, shape.length);
    return output === 0 ? shape : shape.with(axis, divideExactly(site.dim(0, axis), site.int('block_size') ?? null));
  }),
};

function inDomain(domain: string, rules: Record<string, ShapeRule>): Record<string, ShapeRule> {
  return Object.fromEntries(Object.entries(rules).map(([op, rule]) => [`${domain}::${op}`, rule]));
}

export const VENDORS: Record<string, ShapeRule> = {
  ...inDomain('com.microsoft', MICROSOFT),
  ...inDomain('trt', { ...TENSORRT, ...forEach('QuantizeLinear DequantizeLinear', sameShape) }),
  ...TENSORRT,
};
