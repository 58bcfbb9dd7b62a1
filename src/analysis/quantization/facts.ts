/** The numbers behind a quantized tensor, put into words. */
import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat, limitsOf } from '../../ir/element-type';
import type { Value } from '../../ir/value';
import { formatShape } from '../../ir/value-type';
import type { Explanation } from '../../protocol/explanation';
import { formatNumber, plural } from '../../protocol/format';
import type { Interval } from '../../protocol/weights';
import type { Types } from '../inference/infer-types';
import { peek } from '../inference/peek';
import { isQuantize } from '../../ops/quantized';
import { minimumOpset, needsOfQuantization } from './opset-needs';
import { parameterValues, twoLevels, type ParameterValues } from './parameter-values';
import type { Quantization } from './parameters';

/** A hover must be quick, and a blocked weight can have millions of scales. */
const MOST_PARAMETERS = 1 << 20;

export function describeNumbers(quantization: Quantization, types: Types): Pick<Explanation, 'formula' | 'facts'> {
  const { type, scale, zeroPoint, node } = quantization;
  const values = parameterValues(quantization, MOST_PARAMETERS);
  const [scales, zeroPoints] = [spanOf(values.scales), spanOf(values.zeroPoints)];
  const limits = type && type !== 'undefined' ? limitsOf(type) : undefined;
  const range = limits && realRange(limits, values);
  const needs = needsOfQuantization(quantization, types);
  const opset = minimumOpset(needs);
  const facts: [string, string | undefined][] = [
    ['Type', limits && `${type}, ${formatSpan(limits)}`],
    ['Scale', scale && describeParameter(scale, scales)],
    ['Zero point', zeroPoint ? describeParameter(zeroPoint, zeroPoints) : zeroPoints && `${zeroPoints.min} (default)`],
    ['Granularity', describeGranularity(quantization)],
    [
      'Real range',
      range &&
        formatSpan(range) + (quantization.granularity === 'tensor' ? '' : ` over all ${quantization.granularity}s`),
    ],
    ['Step', describeStep(quantization, values.scales)],
    ['Symmetry', limits && zeroPoints && describeSymmetry(limits, zeroPoints)],
    [
      'Opset',
      needs.length ? `${opset} or later, for ${needs.find((need) => need.opset === opset)?.reason}` : undefined,
    ],
    ['Domain', node?.domain || undefined],
  ];
  return {
    formula: formulaOf(quantization, scales, zeroPoints, limits),
    facts: facts.flatMap(([label, value]): Explanation['facts'] => (value ? [[label, value]] : [])),
  };
}

export function describeGranularity({ granularity, axis, blockSize }: Quantization): string {
  const direction = axis === undefined ? '' : ` along axis ${axis}`;
  if (granularity === 'block') return `per block of ${blockSize}${direction}`;
  return granularity === 'channel' ? `per channel${direction}` : 'per tensor';
}

function formulaOf(quantization: Quantization, scales?: Interval, zeroPoints?: Interval, limits?: Interval): string {
  const { node, data, granularity, type } = quantization;
  const term = (name: string, span?: Interval): string => {
    if (span && span.min === span.max) return number(span.min);
    return granularity === 'tensor' ? name : `${name}[${granularity}]`;
  };
  const scale = term('scale', scales);
  const zero = term('zero_point', zeroPoints);
  const magnitude = zero.replace('−', '');
  const [plus, minus] = zero === magnitude ? ['+', '−'] : ['−', '+'];
  if (!isQuantize(node) || data.producer !== node)
    return zero === '0' ? `real = q × ${scale}` : `real = (q ${minus} ${magnitude}) × ${scale}`;
  const rounded = `${isFloat(type) ? type : 'round'}(real / ${scale})${zero === '0' ? '' : ` ${plus} ${magnitude}`}`;
  const clamps = limits && !(isFloat(type) && node?.int('saturate') === 0);
  return clamps ? `q = clamp(${rounded}, ${number(limits.min)}, ${number(limits.max)})` : `q = ${rounded}`;
}

function describeParameter(value: Value, span: Interval | undefined): string {
  const levels = twoLevels(value);
  const tensor = levels?.blocks ?? constantOf(value);
  if (!tensor) return 'computed at run time';
  if (!span) return tensor.size === 0 ? 'empty' : 'cannot be read';
  if (tensor.size === 1) return `${number(span.min, 7)} (${tensor.type})`;
  const factor = levels ? ` × ${number(peek(levels.global)?.[0] ?? NaN)}` : '';
  const layout = `${tensor.type}${formatShape(tensor.dims)}${factor}`;
  const sample = tensor.size > MOST_PARAMETERS ? `, from the first ${plural(MOST_PARAMETERS, 'value')}` : '';
  return `${span.min === span.max ? 'all ' : ''}${formatSpan(span)} (${layout}${sample})`;
}

function describeStep({ type }: Quantization, values: ArrayLike<number> | undefined): string | undefined {
  // ONNX Runtime's int4 quantizer writes negative scales.
  const scales = spanOf(values && Float64Array.from(values).map(Math.abs));
  if (!scales) return undefined;
  const smallest = type && elementFacts(type).codec?.smallestPositive;
  if (!smallest) return formatSpan(scales);
  return `${formatSpan({ min: scales.min * smallest, max: scales.max * smallest })} near zero, wider further out`;
}

function describeSymmetry(limits: Interval, zeroPoints: Interval): string {
  const middle = Math.ceil((limits.min + limits.max) / 2);
  if (zeroPoints.min === middle && zeroPoints.max === middle) return 'symmetric';
  return zeroPoints.max === limits.min ? 'asymmetric, with no negative values' : 'asymmetric';
}

function realRange(limits: Interval, { scales, zeroPoints }: ParameterValues): Interval | undefined {
  if (!scales || !zeroPoints) return undefined;
  const ends = new Float64Array(scales.length * 2);
  for (let i = 0; i < scales.length; i++) {
    const zero = zeroPoints[zeroPoints.length === 1 ? 0 : i] ?? 0;
    ends[2 * i] = (limits.min - zero) * scales[i]!;
    ends[2 * i + 1] = (limits.max - zero) * scales[i]!;
  }
  return spanOf(ends);
}

function spanOf(values: ArrayLike<number> | undefined): Interval | undefined {
  if (!values?.length) return undefined;
  let [min, max] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    min = Math.min(min, values[i]!);
    max = Math.max(max, values[i]!);
  }
  return { min, max };
}

function formatSpan({ min, max }: Interval): string {
  return Object.is(min, max) ? number(min) : `${number(min)} to ${number(max)}`;
}

function number(value: number, digits?: number): string {
  return formatNumber(value, digits).replace(/^-/, '−');
}
