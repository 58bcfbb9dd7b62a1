/** What ONNX Runtime's QNN provider refuses for the HTP backend, or Qualcomm's compiler computes wrongly. */
import { dequantizedBy } from '../../../analysis/checks/qdq';
import { called, type Finding, type Rule, type Subject } from '../../../analysis/checks/rule';
import { quantizationsAt } from '../../../analysis/quantization/parameters';
import { constantOf } from '../../../ir/edit';
import { elementFacts, isFloat } from '../../../ir/element-type';
import { isPlainLinear, operatorOf } from '../../../ops/operators';
import { isQuantize } from '../../../ops/quantized';
import { eachTensor, fixedSizes, isAsymmetric, oneScalePerActivation, pairsOnly, scalesByOutput } from './common';

export const QNN_RULES: readonly Rule[] = [
  pairsOnly('QNN'),
  eachTensor('rejected-by-target', [
    ({ type }) => isFloat(type) && `is ${type}, and QNN takes integers; use 8 or 16 bits`,
    oneScalePerActivation('QNN'),
    (tensor) =>
      tensor.granularity === 'channel' &&
      isAsymmetric(tensor) &&
      'has a scale for each channel and zero points off the middle, which QNN rejects; quantize it symmetrically, or per tensor',
  ]),
  scalesByOutput('QNN'),
  wideWeights,
  mixedWidths,
  tablesByRow,
  fixedSizes('QNN'),
];

function* wideWeights({ uses, types }: Subject): Iterable<Finding> {
  for (const { node } of uses) {
    const [input, weight] = isPlainLinear(node) ? node.inputs.map((value) => dequantizedBy(value, types)?.type) : [];
    if (!input?.endsWith('int8') || !weight?.endsWith('int16')) continue;
    const message = `${called(node)} multiplies 8 bits by 16, for which QNN has no kernel; give its first input 16 bits too.`;
    yield { code: 'rejected-by-target', node, message };
  }
}

function* mixedWidths({ uses, types }: Subject): Iterable<Finding> {
  for (const { node } of uses) {
    const [input, quantizer] = [dequantizedBy(node.inputs[0], types), node.outputs[0]?.soleUser];
    const [output] = quantizer && isQuantize(quantizer) ? quantizationsAt(quantizer, types) : [];
    if (!input?.type || !output?.type || constantOf(input.data) || isQuantize(node)) continue;
    if (elementFacts(input.type).bits === elementFacts(output.type).bits) continue;
    const message = `${called(node)} reads ${input.type} and writes ${output.type}, so QNN makes no integer operator of it; convert between the two with a further Q/DQ pair.`;
    yield { code: 'risky-on-target', node, message };
  }
}

function* tablesByRow({ uses, types }: Subject): Iterable<Finding> {
  for (const { node } of uses) {
    const table = operatorOf(node).kind === 'embedding' ? dequantizedBy(node.inputs[0], types) : undefined;
    if (table?.granularity !== 'channel') continue;
    const message = `The table of ${called(node)} has several scales, so QNN leaves it to the CPU to dequantize all of it; quantize it per tensor.`;
    yield { code: 'risky-on-target', node, input: 0, message };
  }
}
