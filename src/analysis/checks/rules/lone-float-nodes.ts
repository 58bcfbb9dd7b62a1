/** One float node between integer kernels costs a conversion on either side. */
import { isFloat } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { operatorOf } from '../../../ops/operators';
import { plural } from '../../../protocol/format';
import type { Types } from '../../inference/infer-types';
import { computePrecision, isStored } from '../../quantization/compute-precision';
import { isDequantize, isQuantize, quantizedOperator } from '../../../ops/quantized';
import { dequantizedBy, isEightBit } from '../qdq';
import { called, type Finding, type Subject } from '../rule';

const COST = 'which costs a conversion on either side';

export function* loneFloatNodes({ hardware, uses, types }: Subject): Iterable<Finding> {
  if (hardware === 'accelerator') return;
  const withoutKernel = new Map<string, { node: Node; count: number }>();
  for (const { node } of uses) {
    const readers = node.outputs[0]?.readers;
    if (!readers?.size || !isQuantize(readers.values().next().value)) continue;
    const operator = operatorOf(node);
    const isFree = operator.freeBetweenPairs ?? operator.keepsQuantization !== undefined;
    if (quantizedOperator(node) || isFree || runsOnIntegers(node, types)) continue;
    const inputs = node.inputs.filter(
      (value) => value && isFloat(types.element(value)) && !isStored(dequantizedBy(value, types)?.data ?? value),
    );
    if (inputs.length === 0 || !inputs.every((value) => comesFromIntegers(value, types))) continue;
    if (![...readers].every((reader) => leadsToIntegers(reader, types))) continue;
    if (operator.kernel) {
      const message = `${called(node)} runs in float between integer nodes, ${COST}; unless it was left out for accuracy, quantize its other inputs too.`;
      yield { code: 'lone-float-node', node, message };
    } else {
      const known = withoutKernel.get(node.qualifiedOp) ?? { node, count: 0 };
      withoutKernel.set(node.qualifiedOp, { ...known, count: known.count + 1 });
    }
  }
  // The cause is the operator, so it is said once for each.
  for (const { node, count } of withoutKernel.values()) {
    const subject =
      count > 1 ? `${called(node)} and ${plural(count - 1, 'other')} like it run` : `${called(node)} runs`;
    const message = `${subject} in float between integer nodes, ${COST}: ONNX Runtime's CPU provider has no integer ${node.op}. If the model is meant for a CPU, measure whether the neighbours are faster in float.`;
    yield { code: 'lone-float-node', node, message };
  }
}

function runsOnIntegers(node: Node | undefined, types: Types): boolean {
  if (!node || quantizedOperator(node)) return quantizedOperator(node)?.kind === 'integer';
  return operatorOf(node).kernel !== undefined && computePrecision(node, types).kind === 'quantized';
}

function comesFromIntegers(value: Value | undefined, types: Types): boolean {
  const read = dequantizedBy(value, types);
  if (!isEightBit(read)) return false;
  const { producer } = read.data;
  const source = isQuantize(producer) ? producer?.inputs[0]?.producer : producer;
  return runsOnIntegers(operatorOf(source).clamps ? source?.inputs[0]?.producer : source, types);
}

function leadsToIntegers(quantizer: Node, types: Types): boolean {
  const next = (node: Node): Node[] => node.outputs[0]?.users ?? [];
  const readers = isQuantize(quantizer)
    ? next(quantizer).flatMap((node) => (isDequantize(node) ? next(node) : node))
    : [];
  return readers.length > 0 && readers.every((reader) => runsOnIntegers(reader, types));
}
