/** Operators of ONNX Runtime and TensorRT. */
import type { Dim, Shape } from '../../../ir/value-type';
import { add, divideExactly, multiply } from '../dims';
import { forEach, unknown, type ShapeRule, type InferenceContext } from '../context';
import { broadcasting, sameShape } from './elementwise';
import { gemm, matMul, productShape, recurrent } from './layers';
import { concatenation } from './reshaping';
import { gathered } from './selection';
import { convolution, globalPool, pool } from './spatial';

/** Further outputs, such as a key-value cache, depend on how the session binds its buffers. */
const firstOnly =
  (rule: ShapeRule): ShapeRule =>
  (ctx, output) =>
    output === 0 ? rule(ctx, output) : undefined;

const withLast = (ctx: InferenceContext, size: Dim): Shape => ctx.shape(0).with(-1, size);

const fusedMatMul: ShapeRule = (ctx) => {
  if (ctx.int('transBatchA') || ctx.int('transBatchB')) return undefined;
  const factor = (input: number, flag: string): Shape => {
    const shape = ctx.shape(input);
    return ctx.int(flag) ? [...shape.slice(0, -2), ...shape.slice(-2).reverse()] : shape;
  };
  return productShape(factor(0, 'transA'), factor(1, 'transB'));
};

const multiHeadAttention: ShapeRule = (ctx) => {
  const [query, value] = [ctx.shape(0), ctx.has(2) ? ctx.shape(2) : undefined];
  const width = !value
    ? query.length === 5
      ? multiply(ctx.dim(0, 2), ctx.dim(0, 4))
      : ctx.dim(0, 2)
    : value.length === 4
      ? multiply(ctx.dim(2, 1), ctx.dim(2, 3))
      : ctx.dim(2, 2);
  return [ctx.dim(0, 0), ctx.dim(0, 1), width];
};

const groupQueryAttention: ShapeRule = (ctx) => {
  if (ctx.has(1)) return ctx.shape(0);
  const heads = ctx.int('num_heads') ?? unknown();
  const headSize = divideExactly(ctx.dim(0, 2), add(heads, 2 * (ctx.int('kv_num_heads') ?? unknown())));
  return withLast(ctx, multiply(heads, headSize));
};

const gatherBlocks: ShapeRule = (ctx) => {
  const shape = gathered(ctx, ctx.int('gather_axis') ?? 0);
  const perElement = (ctx.element(0) ?? unknown()) === 'uint8' ? 8 / (ctx.int('bits') ?? 4) : 1;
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
  ...forEach<ShapeRule>('SkipLayerNormalization SkipSimplifiedLayerNormalization', (ctx, output) =>
    output === 0 || output === 3 ? ctx.shape(0) : undefined,
  ),
  ...forEach<ShapeRule>('EmbedLayerNormalization QEmbedLayerNormalization', (ctx, output) =>
    output === 1 ? [ctx.dim(0, 0)] : [ctx.dim(0, 0), ctx.dim(0, 1), ctx.dim(2, 1)],
  ),
  BiasSplitGelu: (ctx) => withLast(ctx, divideExactly(ctx.dim(0, -1), 2)),
  FusedConv: convolution(1),
  QLinearConv: convolution(3),
  QLinearAveragePool: pool,
  QLinearGlobalAveragePool: globalPool,
  ...forEach('DynamicQuantizeMatMul GemmFastGelu MatMulInteger16 MatMulIntegerToFloat', matMul(1)),
  ...forEach('FusedMatMul TransposeMatMul', fusedMatMul),
  FusedGemm: gemm(1),
  QGemm: gemm(3),
  ...forEach<ShapeRule>('MatMulNBits MatMulBnb4', (ctx) =>
    ctx.int('transB') === 0 ? undefined : withLast(ctx, ctx.int('N') ?? null),
  ),
  GatherBlockQuantized: gatherBlocks,
  DynamicQuantizeLSTM: recurrent,
  ...forEach(
    'Attention QAttention',
    firstOnly((ctx) => withLast(ctx, ctx.ints('qkv_hidden_sizes')?.[2] ?? divideExactly(ctx.dim(1, 1), 3))),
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
  ...forEach<ShapeRule>('TRT_FP4DynamicQuantize TRT_MXFP8DynamicQuantize TRT_MXFP8QuantizeLinear', (ctx, output) => {
    const shape = ctx.shape(0);
    const axis = ctx.axis(-1, shape.length);
    return output === 0 ? shape : shape.with(axis, divideExactly(ctx.dim(0, axis), ctx.int('block_size') ?? null));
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
