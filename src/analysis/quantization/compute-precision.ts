import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat, type ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { isPlainLinear, operatorOf, rearranges } from '../../ops/operators';
import type { Types } from '../inference/infer-types';
import { isDequantize, isQuantize, quantizedOperator } from '../../ops/quantized';
import { quantizationsAt, type Quantization } from './parameters';
import { scaledCastAt, scaledCastThrough } from './scaled-cast';

/**
 * - `quantized`: on quantized numbers with fixed parameters, as an integer operator or a DQ → op → Q unit.
 * - `dynamic`: on integers, with the input's range measured on each run.
 * - `weight-only`: in float, from weights that are stored quantized.
 * - `conversion`: it only quantizes or dequantizes.
 * - `other`: on shapes, indices, booleans or strings, or on unknown types.
 */
export type PrecisionKind = 'quantized' | 'dynamic' | 'weight-only' | 'float' | 'conversion' | 'other';

export interface ComputePrecision {
  kind: PrecisionKind;
  /** The type of the activations that it computes on; for a conversion, the quantized type. */
  type?: ElementType;
  /** The type that its weights are stored in, where they are quantized. */
  weightType?: ElementType;
}

/** How many nodes a dequantized weight may pass through on the way to its layer. */
const MOST_REARRANGERS = 3;

/** The precision that the graph asks of a node. Whether a runtime has such a kernel shows only in its optimized graph. */
export function computePrecision(node: Node, types: Types): ComputePrecision {
  const operator = quantizedOperator(node);
  const scaled = scaledCastAt(node);
  if (!operator && !scaled) return ofOrdinaryNode(node, types);
  const operands = quantizationsAt(node, types);
  const weightType = operands.find(({ role }) => role === 'weight')?.type;
  switch (operator?.kind) {
    case 'integer': {
      const input = operands.find(({ role }) => role === 'input');
      return { kind: isMeasured(input?.data, types) ? 'dynamic' : 'quantized', type: input?.type, weightType };
    }
    case 'dynamic':
      return { kind: 'dynamic', type: 'uint8', weightType };
    case 'weight-only':
      return { kind: 'weight-only', type: types.element(node.outputs[0]), weightType };
    default:
      return { kind: 'conversion', type: operands[0]?.type };
  }
}

function ofOrdinaryNode(node: Node, types: Types): ComputePrecision {
  const host = unitClampedBy(node, types);
  if (host) return { kind: host.kind, type: host.type };
  const sources = node.inputs.map((input) => dequantizedFrom(input, types));
  const weight = sources.find((source) => source && isStored(source.data) && source.type !== 'int32');
  const activation = sources.find((source) => source && !isStored(source.data));
  const weightType = weight?.type;
  if (activation && isUnit(node, sources, types))
    return { kind: isMeasured(activation.data, types) ? 'dynamic' : 'quantized', type: activation.type, weightType };

  const values = node.inputs.concat(node.outputs);
  const float = node.is('Shape', 'Size')
    ? undefined
    : types.element(values.find((value) => isFloat(types.element(value))));
  if (weight) return { kind: 'weight-only', type: float, weightType };
  const stored = scaledCastThrough(node);
  if (stored && stored.lookup !== node) return { kind: 'conversion', type: types.element(stored.stored) };
  if (stored)
    return { kind: 'weight-only', type: types.element(stored.scale), weightType: types.element(stored.stored) };
  if (float) return { kind: 'float', type: float };
  const type = values.map((value) => types.element(value)).find(Boolean);
  if (!carriesQuantizedData(node, types)) return { kind: 'other', type };
  const reader = node.outputs[0]?.soleUser;
  return constantOf(node.inputs[0]) && isDequantize(reader)
    ? { kind: 'weight-only', type: types.element(reader?.outputs[0]), weightType: type }
    : { kind: 'quantized', type };
}

/** A Relu or Clip between a quantized operator and its Q is part of that unit. */
function unitClampedBy(node: Node, types: Types): ComputePrecision | undefined {
  const [input] = node.inputs;
  const producer = operatorOf(node).clamps && input?.soleUser === node ? input.producer : undefined;
  if (!producer || operatorOf(producer).clamps || !isQuantize(node.outputs[0]?.soleUser)) return undefined;
  const host = computePrecision(producer, types);
  return host.kind === 'quantized' ? host : undefined;
}

function isUnit(node: Node, sources: readonly (Quantization | undefined)[], types: Types): boolean {
  // These run on integers as soon as both factors are quantized, with or without a Q after them.
  if (isPlainLinear(node)) return Boolean(sources[0] && sources[1]);
  const { hasSettings } = operatorOf(node);
  const allQuantized = node.inputs.every(
    (input, index) => sources[index] ?? (!isFloat(types.element(input)) || (hasSettings && index > 0)),
  );
  const output = node.outputs[0];
  const clamp = output?.soleUser;
  const readers = (operatorOf(clamp).clamps ? clamp?.outputs[0] : output)?.users ?? [];
  return allQuantized && readers.length > 0 && readers.every(isQuantize);
}

function dequantizedFrom(input: Value | undefined, types: Types): Quantization | undefined {
  let node = input?.producer;
  for (let steps = 0; node && steps <= MOST_REARRANGERS; steps++, node = node.inputs[0]?.producer) {
    const scaled = scaledCastAt(node);
    if (scaled?.lookup) return undefined;
    if (scaled ?? isDequantize(node)) {
      const [source] = quantizationsAt(node, types);
      return source && (steps === 0 || isStored(source.data)) ? source : undefined;
    }
    if (!rearranges(node)) return undefined;
  }
  return undefined;
}

/** A weight, whether it is stored quantized or passes through a Q. */
export function isStored(data: Value): boolean {
  return Boolean(constantOf(isQuantize(data.producer) ? data.producer?.inputs[0] : data));
}

function isMeasured(data: Value | undefined, types: Types): boolean {
  return data?.producer !== undefined && quantizationsAt(data.producer, types).some(({ measured }) => measured);
}

/** Whether it works on quantized values, as a MaxPool or a Transpose between two integer operators does. */
function carriesQuantizedData(node: Node, types: Types): boolean {
  const type = types.element(node.outputs[0]);
  if (!type || type === 'bool' || elementFacts(type).bits > 16) return false;
  const neighbours = [node.inputs[0]?.producer, ...(node.outputs[0]?.readers ?? [])];
  return neighbours.some((neighbour) => quantizedOperator(neighbour));
}
