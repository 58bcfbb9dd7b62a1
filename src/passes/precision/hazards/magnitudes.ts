/** Numbers that are too large or too small for half precision. */
import { isDequantize, isScale } from '../../../ops/quantized';
import { constantOf } from '../../../ir/edit';
import { elementFacts, limitsOf } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { isAddend, isHeavy, operatorOf } from '../../../ops/operators';
import { vanishingBelow } from '../half-type';
import type { HalfSurvey } from '../survey';

/** A constant is added to other numbers. Other data may reach further than samples did, the more so if they only stood in. */
const HEADROOM = { constant: 2, observed: 4, standIn: 8 };
/** How many standard deviations from its mean a BatchNorm's input is taken to reach. */
const DEVIATIONS = 6;

/** Keeps the readers of extreme weights in fp32, and what follows them until the size is ordinary again. */
export function keepExtremeWeights(survey: HalfSurvey, onProgress: (done: number, total: number) => void): void {
  const { name, codec } = survey.format;
  const large = `it works on numbers too large for ${name}`;
  const small = `it works on numbers too small for ${name}`;
  const [limit, floor] = [codec.max / HEADROOM.constant, vanishingBelow(survey.format)];
  const reached = new Set<Value>();
  const keepFrom = (node: Node, value: Value, reason: string): void => {
    survey.pin(value, reason);
    survey.keep(node, reason);
    spread(survey, passedOn(survey, node, value), reason, reached);
  };
  survey.nodes.forEach((node, done) => {
    onProgress(done, survey.nodes.length);
    node.inputs.forEach((value, index) => {
      const { peak = 0, least = Infinity } = survey.magnitudesOf(value) ?? {};
      const size = node.is('Div') && index === 1 ? least : peak || Infinity;
      if (value && peak > limit) keepFrom(node, value, large);
      else if (value && size < floor && !isAddend(node, index) && !isScale(node, index)) keepFrom(node, value, small);
    });
    if (isDequantize(node) && reachOf(survey, node) > codec.max) spread(survey, [node.output()], large, reached);
    if (!node.is('BatchNormalization')) return;
    // Its statistics tell how large its input is.
    const [mean, variance] = [survey.magnitudesOf(node.inputs[3]), survey.magnitudesOf(node.inputs[4])];
    if (!mean || !variance) return;
    if (mean.peak + DEVIATIONS * Math.sqrt(variance.peak) > limit) keepAround(survey, node.input(), large);
    else if (variance.least + (node.float('epsilon') ?? 1e-5) < floor) survey.keep(node, small);
  });
  for (const output of survey.model.graph.allGraphs().flatMap(({ outputs }) => outputs))
    if ((survey.magnitudesOf(output)?.peak ?? 0) > limit) spread(survey, [output], large, reached);
}

/** `peaks` has the largest size that each value reached, by name: on the user's data, or on inputs that `standIn` for it. */
export function keepExtremeValues(survey: HalfSurvey, peaks: ReadonlyMap<string, number>, standIn: boolean): void {
  const { name, codec } = survey.format;
  const candidates = survey.candidates;
  const large = standIn
    ? `on trial inputs, its values come near the limit of ${name}`
    : `on the data, its values get too large for ${name}`;
  for (const value of survey.model.graph.allGraphs().flatMap((graph) => graph.values())) {
    const peak = peaks.get(value.name);
    if (!peak) continue;
    if (peak > codec.max / HEADROOM[standIn ? 'standIn' : 'observed']) keepAround(survey, value, large);
    else if (!standIn && peak < vanishingBelow(survey.format))
      keepAround(survey, value, `on the data, its values are too small for ${name}`);
  }
  for (const node of candidates) if (survey.kept.has(node)) survey.keptForRange.add(node);
}

function keepAround(survey: HalfSurvey, value: Value, reason: string): void {
  survey.pin(value, reason);
  for (const reader of value.readers) survey.keep(reader, reason);
}

function spread(survey: HalfSurvey, start: readonly Value[], reason: string, reached: Set<Value>): void {
  const pending = [...start];
  for (let value = pending.pop(); value; value = pending.pop()) {
    if (reached.has(value)) continue;
    reached.add(value);
    keepAround(survey, value, reason);
    pending.push(...survey.passages.after(value));
    for (const reader of value.readers) for (const next of passedOn(survey, reader, value)) pending.push(next);
  }
}

/** The values that are likely to be extreme because the node reads an extreme one. */
function passedOn(survey: HalfSurvey, node: Node, value: Value): readonly Value[] {
  if (node.subgraphs.length > 0) return survey.passages.after(value);
  const isBoundOrDivisor = node.is('Clip', 'Div') && node.inputs[0] !== value;
  // A layer that is fed extreme numbers has weights to match, while extreme weights show in its result.
  if (isBoundOrDivisor || operatorOf(node).normalizes || (isHeavy(node) && !value.tensor)) return [];
  return survey.floats(node.outputs);
}

/** The largest number that a DQ can give; 0 for an int32 bias, whose type's limit says nothing of its values. */
function reachOf(survey: HalfSurvey, node: Node): number {
  const stored = survey.types.element(node.inputs[0]);
  if (!stored || elementFacts(stored).bits > 16 || !constantOf(node.inputs[1])) return 0;
  return limitsOf(stored).max * (survey.magnitudesOf(node.inputs[1])?.peak ?? 0);
}
