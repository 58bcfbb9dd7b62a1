/** Sizes, positions and counts held in floats. fp16 counts exactly only to 2,048, and bf16 to 256. */
import { quantizedOperator } from '../../../ops/quantized';
import { reachable } from '../../../ir/dependencies';
import { elementFacts, isInteger } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { isContraction, isHeavy, movesData, operatorOf, weightSlotOf } from '../../../ops/operators';
import type { HalfSurvey } from '../survey';

const REASON = 'it works out sizes, positions or counts';

/** Three, and one more in homogeneous form. */
const MOST_COORDINATES = 4;

export function keepCounting(survey: HalfSurvey): void {
  keepWhatLeadsToPositions(survey);
  keepWhatComesFromIntegers(survey);
  keepAngles(survey);
}

function isCount(survey: HalfSurvey, value: Value | undefined): boolean {
  const element = survey.types.element(value);
  return element !== undefined && isInteger(element) && elementFacts(element).bits > 8;
}

const isCast = (node: Node): boolean => operatorOf(node).moves === 'cast';
const computes = (node: Node): boolean => operatorOf(node).arithmetic ?? movesData(node);

function keepWhatLeadsToPositions(survey: HalfSurvey): void {
  const positions = survey.nodes.flatMap((node) => {
    const { sizeInputs = [], coordinateInputs } = operatorOf(node);
    if (coordinateInputs) survey.keep(node, 'it reads coordinates');
    const indices = isCast(node) && isCount(survey, node.outputs[0]) ? [0] : (coordinateInputs ?? sizeInputs);
    return survey.floats(indices.map((index) => node.inputs[index]));
  });
  for (const value of arithmeticBehind(survey, positions)) survey.pin(value, REASON);
}

/** An angle is a position where it is made from inputs and constants alone, or accumulates. Else it is an activation's. */
function keepAngles(survey: HalfSurvey): void {
  const isLearnt = ({ producer }: Value): boolean =>
    producer !== undefined && isHeavy(producer) && !mapsPoints(producer, survey);
  const accumulates = ({ producer }: Value): boolean => Boolean(producer?.is('CumSum'));
  for (const node of survey.nodes) {
    if (!operatorOf(node).periodic) continue;
    const values = [...arithmeticBehind(survey, survey.floats(node.inputs))];
    const isActivation = values.some((value) => isLearnt(value) || isNormalized(value));
    if (isActivation && !values.some(accumulates)) continue;
    survey.keep(node, REASON);
    for (const value of values) survey.pin(value, REASON);
  }
}

function isNormalized({ producer }: Value): boolean {
  const { normalizes = false, elementwise } = operatorOf(producer);
  return normalizes && !elementwise;
}

/** The values, and those that they are worked out from, back to the results of layers. */
function arithmeticBehind(survey: HalfSurvey, values: readonly Value[]): Set<Value> {
  const isStep = (node: Node): boolean => {
    const { elementwise, homogeneous, coordinateInputs } = operatorOf(node);
    const isPlain = computes(node) || Boolean(elementwise ?? homogeneous) || coordinateInputs?.[0] === 0;
    return (isPlain && !quantizedOperator(node)) || mapsPoints(node, survey);
  };
  return reachable(values, (value) => [
    ...survey.passages.before(value),
    ...(value.producer && isStep(value.producer) ? survey.floats(value.producer.inputs) : []),
  ]);
}

/** A product that sums over the coordinates of a point, as a homography does, and not over features. */
function mapsPoints(node: Node, { types }: HalfSurvey): boolean {
  if (!isContraction(node) || operatorOf(node).kind === 'convolution') return false;
  const shapes = node.inputs.slice(0, 2).map((input) => types.shape(input));
  const slot = weightSlotOf(node);
  const summed = [shapes[0]?.at(slot?.dataAxis ?? -1), shapes[1]?.at(slot?.inputAxis ?? -2)];
  return summed.some((size) => typeof size === 'number' && size <= MOST_COORDINATES);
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
      if (operatorOf(node).arithmetic ?? operatorOf(node).periodic) survey.keep(node, REASON);
      if ((computes(node) && isPure) || isOuterProduct) add(outputs);
    } else if (computes(node) && inputs.every(isConstant)) {
      for (const output of outputs) constants.add(output);
    }
  }
}

function isMatrix({ tensor }: Value): boolean {
  return tensor !== undefined && tensor.dims.filter((size) => size > 1).length > 1;
}
