/** Element types follow from the schemas, except where an attribute or a default decides. */
import type { ElementType } from '../../../ir/element-type';
import { elementTypeOf } from '../../../onnx/codes';
import { slotAt } from '../../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../../onnx/schemas/schema';
import { quantizedOperator } from '../../../ops/quantized';
import { forEach, type InferenceContext } from '../context';

type ElementRule = (ctx: InferenceContext, output: number) => ElementType | undefined;

function named(ctx: InferenceContext, attribute: string): ElementType | undefined {
  const code = ctx.int(attribute);
  return code ? elementTypeOf(code) : undefined;
}

const quantize: ElementRule = (ctx) => named(ctx, 'output_dtype') ?? (ctx.has(2) ? ctx.element(2) : 'uint8');
const dequantize: ElementRule = (ctx) => named(ctx, 'output_dtype') ?? ctx.element(1);
const normalization: ElementRule = (ctx, output) =>
  output === 0 ? ctx.element(0) : (named(ctx, 'stash_type') ?? 'float');

const RULES = new Map(
  Object.entries<ElementRule>({
    ...forEach<ElementRule>('Cast BitCast', (ctx) => named(ctx, 'to')),
    ...forEach('QuantizeLinear com.microsoft::QuantizeLinear trt::QuantizeLinear', quantize),
    ...forEach('DequantizeLinear com.microsoft::DequantizeLinear trt::DequantizeLinear', dequantize),
    ...forEach('LayerNormalization SimplifiedLayerNormalization', normalization),
    ...forEach<ElementRule>(
      'Bernoulli EyeLike RandomNormalLike RandomUniformLike',
      (ctx) => named(ctx, 'dtype') ?? ctx.element(0),
    ),
    ...forEach<ElementRule>('RandomNormal RandomUniform', (ctx) => named(ctx, 'dtype') ?? 'float'),
    ...forEach<ElementRule>(
      'BlackmanWindow HammingWindow HannWindow MelWeightMatrix',
      (ctx) => named(ctx, 'output_datatype') ?? 'float',
    ),
    Multinomial: (ctx) => named(ctx, 'dtype') ?? 'int32',
    ConstantOfShape(ctx) {
      const value = ctx.attribute('value');
      return value?.kind === 'tensor' ? value.value.type : 'float';
    },
    'com.microsoft::QGemm': (ctx) => (ctx.has(7) ? ctx.element(8) : 'float'),
    'com.microsoft::QLinearConcat': (ctx) => ctx.element(1),
  }),
);

export function outputElement(
  ctx: InferenceContext,
  schema: OperatorSchema | undefined,
  output: number,
): ElementType | undefined {
  const rule = RULES.get(ctx.node.qualifiedOp);
  if (rule) return rule(ctx, output);
  if (ctx.node.op.startsWith('TRT_')) return ofTensorRt(ctx, output);
  const slot = schema && slotAt(schema, 'outputs', output);
  if (!slot?.homogeneous) return undefined;
  if (slot.types.size === 1) return [...slot.elements][0];
  for (let input = 0; input < ctx.inputs.length; input++) {
    const source = schema && slotAt(schema, 'inputs', input);
    const element = source?.homogeneous && source.typeParameter === slot.typeParameter && ctx.element(input);
    if (element) return element;
  }
  return undefined;
}

/** TensorRT publishes no schemas. */
function ofTensorRt(ctx: InferenceContext, output: number): ElementType | undefined {
  const operator = quantizedOperator(ctx.node);
  if (operator?.kind === 'quantize')
    return output === 0 ? operator.operands(ctx.node)[0]?.type : named(ctx, 'scale_type');
  if (ctx.node.op === 'TRT_MXFP8DequantizeLinear') return named(ctx, 'output_dtype');
  return operator && ctx.element(ctx.has(1) ? 1 : 0);
}
