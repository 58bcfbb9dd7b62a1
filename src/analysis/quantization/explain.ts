/** Hover texts. Each function gives nothing when what it is asked about has no part in quantization. */
import { elementFacts, isFloat, limitsOf } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';
import type { Explanation } from '../../protocol/explanation';
import type { Types } from '../inference/infer-types';
import { describeGranularity, describeNumbers } from './facts';
import { isDequantize, quantizedOperator } from '../../ops/quantized';
import { annotationsAbout, quantizationOf, quantizationsAt, type Quantization } from './parameters';
import { scaledCastAt } from './scaled-cast';

type Part = 'data' | 'scale' | 'zeroPoint';
type Wording = Pick<Explanation, 'title' | 'meaning'>;

const SHARED_BY = {
  tensor: 'The whole tensor shares one.',
  channel: 'Each channel has its own.',
  block: 'Each block has its own.',
};

const PARTS: Record<Part, (quantization: Quantization) => Wording> = {
  data: (quantization) => ({
    title: `${quantization.type ?? 'Quantized'} ${quantization.role}, ${describeGranularity(quantization)}`,
    meaning:
      `Each ${quantization.type ?? 'stored'} number stands for a real one. ` +
      (quantization.measured
        ? 'The range is measured from the data, so it needs no calibration.'
        : 'Real values outside the range cannot be represented.'),
  }),
  scale: ({ role, type, granularity }) => ({
    title: role === 'value' ? 'Scale' : `Scale of the ${role}`,
    meaning: `${
      isFloat(type)
        ? `The factor between a ${type} number and the real value it stands for.`
        : 'The real distance between two neighbouring integers: smaller is finer, but covers less.'
    } ${SHARED_BY[granularity]}`,
  }),
  zeroPoint: ({ role, granularity }) => ({
    title: role === 'value' ? 'Zero point' : `Zero point of the ${role}`,
    meaning: `The quantized number that stands for exactly 0. ${SHARED_BY[granularity]}`,
  }),
};

const axis = (value: number, { granularity }: Quantization): string =>
  ({
    tensor: 'It has no effect here, because one scale serves the whole tensor.',
    channel: `Each slice along axis ${value} has its own scale and zero point.`,
    block: `Blocks run along axis ${value}; each has its own scale and zero point.`,
  })[granularity];

const ATTRIBUTES = new Map<string, (value: number, quantization: Quantization, node: Node) => string>(
  Object.entries({
    axis,
    quantize_axis: axis,
    block_size: (value: number) =>
      value
        ? `Every ${value} consecutive values share a scale. Smaller blocks follow the data more closely and store more scales.`
        : 'Zero means that there are no blocks.',
    saturate(value: number, { type }: Quantization) {
      if (!type || !isFloat(type) || elementFacts(type).bits !== 8)
        return `It has no effect here: it applies to float8 only, and ${type ?? 'any other type'} always clamps.`;
      const beyond = `Values beyond ±${limitsOf(type).max} after scaling become`;
      return value ? `${beyond} that limit.` : `${beyond} ${type === 'float8e5m2' ? 'infinity' : 'NaN'}.`;
    },
    output_dtype(value: number, _: Quantization, node: Node) {
      if (isDequantize(node))
        return `The real values come out as ${value ? elementTypeOf(value) : "the scale's type"}.`;
      return value
        ? `Values are quantized to ${elementTypeOf(value)}. A zero point, if given, must have that type.`
        : "Zero means the zero point's type, or uint8 without one.";
    },
    precision: (value: number) =>
      `The division by the scale is done in ${value ? elementTypeOf(value) : "the scale's type"}.`,
    bits: (value: number) => `Each weight takes ${value} bits, packed into bytes from the low end.`,
    accuracy_level: (value: number) =>
      `The runtime may round the input to ${['its own type', 'float', 'float16', 'bfloat16', 'int8'][value] ?? 'an unknown type'} for the product.`,
  }),
);

/** For a node's scale, zero point or quantized data input. */
export function explainInput(node: Node, index: number, types: Types): Explanation | undefined {
  for (const quantization of quantizationsAt(node, types)) {
    if (index === quantization.scaleInput && quantization.measured) return GLOBAL_SCALE;
    if (index === quantization.scaleInput) return explain(quantization, 'scale', types);
    if (index === quantization.zeroPointInput) return explain(quantization, 'zeroPoint', types);
    if (node.inputs[index] === quantization.data) return explain(quantization, 'data', types);
  }
  return undefined;
}

export function explainAttribute(
  node: Node,
  name: string,
  types: Types,
  value = node.int(name),
): Explanation | undefined {
  const [quantization] = quantizationsAt(node, types);
  const describe = ATTRIBUTES.get(name);
  // On a fused operator such as QLinearSoftmax, the axis is the operation's own.
  if (name === 'axis' && quantizedOperator(node)?.kind === 'integer') return undefined;
  if (!quantization || !describe || value === undefined) return undefined;
  return {
    title: `${name} = ${value}`,
    meaning: describe(value, quantization, node),
    ...describeNumbers(quantization, types),
  };
}

/** For a badge or a name: a quantized value, the float value dequantized from one, a scale or a zero point. */
export function explainValue(value: Value, types: Types): Explanation | undefined {
  const { producer } = value;
  for (const quantization of quantizationsAround(value, types)) {
    if (quantization.scale === value) return explain(quantization, 'scale', types);
    if (quantization.zeroPoint === value) return explain(quantization, 'zeroPoint', types);
  }
  const isDequantized = producer && (isDequantize(producer) || scaledCastAt(producer));
  const quantization = isDequantized ? quantizationsAt(producer, types)[0] : quantizationOf(value, types);
  return quantization && explain(quantization, 'data', types);
}

function* quantizationsAround(value: Value, types: Types): Generator<Quantization> {
  if (value.producer) yield* quantizationsAt(value.producer, types);
  for (const reader of value.readers) yield* quantizationsAt(reader, types);
  yield* annotationsAbout(value, types);
}

const GLOBAL_SCALE: Explanation = {
  title: 'Global scale',
  meaning: 'The scale of each block is measured on every run, and stored as float8 in units of this one.',
  formula: 'real = q × scale[block] × global_scale',
  facts: [],
};

function explain(quantization: Quantization, part: Part, types: Types): Explanation {
  return { ...PARTS[part](quantization), ...describeNumbers(quantization, types) };
}
