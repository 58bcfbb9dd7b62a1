/** Sizes, positions and counts held in floats. fp16 counts exactly only to 2,048, and bf16 to 256. */
import { quantizedOperator } from '../../../ops/quantized';
import { elementFacts, isInteger } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { movesData, operatorOf } from '../../../ops/operators';
import type { HalfSurvey } from '../survey';

const REASON = 'it works out sizes, positions or counts';

export function keepCounting(survey: HalfSurvey): void {
  keepWhatBecomesIntegers(survey);
  keepWhatComesFromIntegers(survey);
}

function isCount(survey: HalfSurvey, value: Value | undefined): boolean {
  const element = survey.types.element(value);
  return element !== undefined && isInteger(element) && elementFacts(element).bits > 8;
}

const isCast = (node: Node): boolean => operatorOf(node).moves === 'cast';
const computes = (node: Node): boolean => operatorOf(node).arithmetic ?? movesData(node);

function keepWhatBecomesIntegers(survey: HalfSurvey): void {
  const pending = survey.nodes.flatMap((node) => {
    const positions = isCast(node) && isCount(survey, node.outputs[0]) ? [0] : (operatorOf(node).sizeInputs ?? []);
    return survey.floats(positions.map((index) => node.inputs[index]));
  });
  const seen = new Set<Value>();
  for (let value = pending.pop(); value; value = pending.pop()) {
    const { producer } = value;
    if (seen.has(value) || (producer && !computes(producer) && producer.subgraphs.length === 0)) continue;
    seen.add(value);
    survey.pin(value, REASON);
    pending.push(...survey.passages.before(value));
    if (producer && computes(producer)) for (const input of survey.floats(producer.inputs)) pending.push(input);
  }
}

/** Arithmetic on counts and constants gives counts. The first node that mixes a count with data is the last kept. */
function keepWhatComesFromIntegers(survey: HalfSurvey): void {
  const counts = new Set<Value>();
  const constants = new Set<Value>();
  const isConstant = (value: Value): boolean => value.tensor !== undefined || constants.has(value);
  const add = (start: readonly Value[]): void => {
    const pending = [...start];
    for (let value = pending.pop(); value; value = pending.pop()) {
      if (counts.has(value)) continue;
      counts.add(value);
      survey.pin(value, REASON);
      pending.push(...survey.passages.after(value));
    }
  };
  for (const node of survey.nodes) {
    const [inputs, outputs] = [survey.floats(node.inputs), survey.floats(node.outputs)];
    const source = node.inputs[0];
    if (node.is('Range') || (isCast(node) && isCount(survey, source) && !quantizedOperator(source?.producer))) {
      add(outputs);
    } else if (inputs.some((input) => counts.has(input))) {
      const isPure = inputs.every((input) => counts.has(input) || isConstant(input));
      // Position encodings multiply positions by frequencies, and take sines and cosines of that.
      const isOuterProduct = node.is('MatMul', 'Einsum') && isPure && !inputs.some((input) => isMatrix(input));
      if (operatorOf(node).arithmetic ?? node.is('Sin', 'Cos')) survey.keep(node, REASON);
      if ((computes(node) && isPure) || isOuterProduct) add(outputs);
    } else if (computes(node) && inputs.every(isConstant)) {
      for (const output of outputs) constants.add(output);
    }
  }
}

function isMatrix({ tensor }: Value): boolean {
  return tensor !== undefined && tensor.dims.filter((size) => size > 1).length > 1;
}
