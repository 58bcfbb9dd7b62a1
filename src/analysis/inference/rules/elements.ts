/** Element types follow from the schemas, except where an attribute or a default decides. */
import type { ElementType } from '../../../ir/element-type';
import { elementTypeOf } from '../../../onnx/codes';
import { slotAt } from '../../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../../onnx/schemas/schema';
import { quantizedOperator } from '../../../ops/quantized';
import { forEach, type Site } from '../site';

type ElementRule = (site: Site, output: number) => ElementType | undefined;

function named(site: Site, attribute: string): ElementType | undefined {
  const code = site.int(attribute);
  return code ? elementTypeOf(code) : undefined;
}

const quantize: ElementRule = (site) => named(site, 'output_dtype') ?? (site.has(2) ? site.element(2) : 'uint8');
const dequantize: ElementRule = (site) => named(site, 'output_dtype') ?? site.element(1);
const normalization: ElementRule = (site, output) =>
  output === 0 ? site.element(0) : (named(site, 'stash_type') ?? 'float');

const RULES = new Map(
  Object.entries<ElementRule>({
    ...forEach<ElementRule>('Cast BitCast', (site) => named(site, 'to')),
    ...forEach('QuantizeLinear com.microsoft::QuantizeLinear trt::QuantizeLinear', quantize),
    ...forEach('DequantizeLinear com.microsoft::DequantizeLinear trt::DequantizeLinear', dequantize),
    ...forEach('LayerNormalization SimplifiedLayerNormalization', normalization),
    ...forEach<ElementRule>(
      'Bernoulli EyeLike RandomNormalLike RandomUniformLike',
      (site) => named(site, 'dtype') ?? site.element(0),
    ),
    ...forEach<ElementRule>('RandomNormal RandomUniform', (site) => named(site, 'dtype') ?? 'float'),
    ...forEach<ElementRule>(
      'BlackmanWindow HammingWindow HannWindow MelWeightMatrix',
      (site) => named(site, 'output_datatype') ?? 'float',
    ),
    Multinomial: (site) => named(site, 'dtype') ?? 'int32',
    ConstantOfShape(site) {
      const value = site.attribute('value');
      return value?.kind === 'tensor' ? value.value.type : 'float';
    },
    'com.microsoft::QGemm': (site) => (site.has(7) ? site.element(8) : 'float'),
    'com.microsoft::QLinearConcat': (site) => site.element(1),
  }),
);

export function outputElement(site: Site, schema: OperatorSchema | undefined, output: number): ElementType | undefined {
  const rule = RULES.get(site.node.qualifiedOp);
  if (rule) return rule(site, output);
  if (site.node.op.startsWith('TRT_')) return ofTensorRt(site, output);
  const slot = schema && slotAt(schema, 'outputs', output);
  if (!slot?.homogeneous) return undefined;
  if (slot.types.size === 1) return [...slot.elements][0];
  for (let input = 0; input < site.inputs.length; input++) {
    const source = schema && slotAt(schema, 'inputs', input);
    const element = source?.homogeneous && source.typeParameter === slot.typeParameter && site.element(input);
    if (element) return element;
  }
  return undefined;
}

/** TensorRT publishes no schemas. */
function ofTensorRt(site: Site, output: number): ElementType | undefined {
  const operator = quantizedOperator(site.node);
  if (operator?.kind === 'quantize')
    return output === 0 ? operator.operands(site.node)[0]?.type : named(site, 'scale_type');
  if (site.node.op === 'TRT_MXFP8DequantizeLinear') return named(site, 'output_dtype');
  return operator && site.element(site.has(1) ? 1 : 0);
}
