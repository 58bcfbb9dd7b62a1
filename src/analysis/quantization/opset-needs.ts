/** The one rule for which opset a precision needs. */
import { elementFacts, type ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { OpsetNeed } from '../../protocol/summary';
import type { Types } from '../inference/infer-types';
import { quantizedOperator } from '../../ops/quantized';
import { allQuantizations, type Granularity, type Quantization } from './parameters';

/** The oldest opset that ONNX Runtime loads. */
export const OLDEST_OPSET = 7;

const OPSET_OF_TYPE: Partial<Record<ElementType, number>> = {
  int8: 10,
  uint8: 10,
  int32: 10,
  float8e4m3fn: 19,
  float8e4m3fnuz: 19,
  float8e5m2: 19,
  float8e5m2fnuz: 19,
  int4: 21,
  uint4: 21,
  int16: 21,
  uint16: 21,
  bfloat16: 22,
  float4e2m1: 23,
  float8e8m0: 24,
  int2: 25,
  uint2: 25,
};
const OPSET_OF_SCALE: Partial<Record<ElementType, number>> = { float16: 19, bfloat16: 22, float8e8m0: 24 };
const OPSET_OF_GRANULARITY: Record<Granularity, number | undefined> = { tensor: undefined, channel: 13, block: 21 };

/** A precision that a model has, or that a job is about to give it. */
export interface PrecisionUse {
  type?: ElementType;
  granularity?: Granularity;
  scaleType?: ElementType;
}

export function needsOfPrecision({ type, granularity = 'tensor', scaleType }: PrecisionUse): OpsetNeed[] {
  return [
    { opset: type && OPSET_OF_TYPE[type], reason: `${type}` },
    { opset: OPSET_OF_GRANULARITY[granularity], reason: `per-${granularity} Q/DQ` },
    { opset: scaleType && OPSET_OF_SCALE[scaleType], reason: `${scaleType} scales` },
  ].flatMap(({ opset, reason }) => (opset ? [{ opset, reason }] : []));
}

/** Q and DQ of other domains count as their standard form would. Fused operators of other domains need nothing. */
export function needsOfQuantization({ node, type, granularity, scale }: Quantization, types: Types): OpsetNeed[] {
  const operator = quantizedOperator(node);
  if (!node || !operator) return type && elementFacts(type).bits < 8 ? needsOfPrecision({ type }) : [];
  const scaleType = types.element(scale);
  const own = operator.since ? [{ opset: operator.since, reason: node.op }] : [];
  if (operator.kind === 'quantize' || operator.kind === 'dequantize') {
    const needs = needsOfPrecision({ type, granularity, scaleType });
    return [...needs, ...own.filter(({ opset }) => opset > minimumOpset(needs))];
  }
  // QLinearMatMul took float8 and half-precision scales later than Q/DQ did.
  const widened = node.is('QLinearMatMul')
    ? needsOfPrecision({ type, scaleType }).filter(({ opset }) => opset > 10)
    : [];
  return [...widened.map(({ opset, reason }) => ({ opset: Math.max(opset, 21), reason })), ...own];
}

/** The opsets that the model's existing precisions need, highest first, each reason once. */
export function opsetNeeds(model: Model, types: Types): OpsetNeed[] {
  const needs = allQuantizations(model, types).flatMap((quantization) => needsOfQuantization(quantization, types));
  if (model.allGraphs().some((graph) => graph.values().some((value) => types.element(value) === 'bfloat16')))
    needs.push(...needsOfPrecision({ type: 'bfloat16' }));
  const highest = new Map<string, number>();
  for (const { opset, reason } of needs) highest.set(reason, Math.max(opset, highest.get(reason) ?? 0));
  return [...highest].map(([reason, opset]) => ({ opset, reason })).sort((a, b) => b.opset - a.opset);
}

export function minimumOpset(needs: readonly OpsetNeed[]): number {
  return needs.reduce((lowest, { opset }) => Math.max(lowest, opset), OLDEST_OPSET);
}
