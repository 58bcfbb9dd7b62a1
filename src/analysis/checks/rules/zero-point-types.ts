/** A zero point has the type of the numbers that it belongs to. */
import { isPacked } from '../../quantization/layout';
import { quantizedOperator } from '../../../ops/quantized';
import { quantizationsAt } from '../../quantization/parameters';
import { slotAt } from '../../../onnx/schemas/lookup';
import { called, quote, type Finding, type Subject } from '../rule';

export function* zeroPointTypes({ uses, types }: Subject): Iterable<Finding> {
  for (const { node, schema } of uses) {
    if (!schema || !quantizedOperator(node)) continue;
    for (const quantization of quantizationsAt(node, types)) {
      const { data, zeroPoint: value, zeroPointInput: input } = quantization;
      if (!value || input === undefined || isPacked(quantization)) continue;
      const [given, expected] = [types.element(value), types.element(data)];
      // A type that the operator never takes is reported with the other element types.
      if (!given || !expected || given === expected || !slotAt(schema, 'inputs', input)?.elements.has(given)) continue;
      const message = `The zero point ${quote(value.name)} of ${called(node)} is ${given}, but ${quote(data.name)} is ${expected}; store the zero point as ${expected}.`;
      yield { code: 'zero-point-type', node, value, input, message };
    }
  }
}
