/** Written-out norms and guarded divisions: x / sqrt(mean(x²) + ε), x / max(‖x‖, ε), log(x + ε). */
import { constantOf } from '../../../ir/edit';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { movesData } from '../../../ops/operators';
import { vanishingBelow } from '../half-type';
import type { HalfSurvey } from '../survey';

/** The input that must not become zero or infinite. */
const TOUCHY_INPUT = new Map([
  ['Div', 1],
  ['Reciprocal', 0],
  ['Log', 0],
  ['Sqrt', 0],
  ['Pow', 0],
]);
const NORM_STEPS = 'Add Sum Max Clip Mul Div Sqrt Abs ReduceMean ReduceSum GlobalAveragePool'.split(' ');
const MOST_STEPS = 5;

export function keepNorms(survey: HalfSurvey): void {
  if (survey.format.hasFullRange) return;
  const { name } = survey.format;
  const floor = vanishingBelow(survey.format);
  const hazards: [reason: string, isSource: (value: Value) => boolean][] = [
    [`it is part of a norm, whose squares can leave the range of ${name}`, ({ producer }) => isSquare(producer)],
    [
      `it relies on an epsilon too small for ${name}`,
      (value) => (survey.magnitudesOf(value)?.peak || Infinity) < floor,
    ],
  ];
  for (const node of survey.nodes) {
    const start = node.inputs[TOUCHY_INPUT.get(node.qualifiedOp) ?? -1];
    if (!start || exponentOf(node) >= 1) continue;
    for (const [reason, isSource] of hazards) {
      if (!keepPaths(survey, start, isSource, reason, MOST_STEPS)) continue;
      survey.keep(node, reason);
      // One over next to nothing is huge until it has been multiplied.
      if (node.is('Reciprocal', 'Pow') || (node.is('Div') && constantOf(node.inputs[0])))
        for (const reader of node.output().readers) if (reader.is('Mul')) survey.keep(reader, reason);
    }
  }
}

/** Keeps the nodes on every short path from a source to `value`, and says whether there is one. */
function keepPaths(
  survey: HalfSurvey,
  value: Value,
  isSource: (value: Value) => boolean,
  reason: string,
  steps: number,
): boolean {
  const { producer } = value;
  const isFound =
    isSource(value) ||
    (steps > 0 &&
      producer !== undefined &&
      (producer.is(...NORM_STEPS) || (movesData(producer) && !producer.is('Concat'))) &&
      survey
        .floats(producer.inputs)
        .map((input) => keepPaths(survey, input, isSource, reason, steps - 1))
        .includes(true));
  if (isFound) survey.pin(value, reason);
  return isFound;
}

function isSquare(node: Node | undefined): boolean {
  if (!node) return false;
  return node.is('ReduceSumSquare') || exponentOf(node) >= 2 || (node.is('Mul') && node.inputs[0] === node.inputs[1]);
}

/** NaN for anything but a Pow with one constant exponent. */
function exponentOf(node: Node): number {
  const exponent = node.is('Pow') ? constantOf(node.inputs[1]) : undefined;
  return exponent?.size === 1 ? exponent.values()[0]! : NaN;
}
