import { isScale } from '../../../ops/quantized';
import type { HalfModel } from '../../../passes/precision/convert';
import { vanishingBelow } from '../../../passes/precision/half-type';
import type { HalfSurvey } from '../../../passes/precision/survey';
import { formatList, plural } from '../../../protocol/format';
import type { Context } from '../../../runtime/context';

/** Says where the result is less than what was asked for. */
export function warnOfLosses(
  survey: HalfSurvey,
  { model, converted }: HalfModel,
  keepIoTypes: boolean,
  context: Context,
): void {
  const { name } = survey.format;
  if (converted.length === 0)
    return context.warn(`Nothing was converted: the model has no fp32 node that may go to ${name}.`);

  const ends = new Set([...model.graph.inputs, ...model.graph.outputs].filter(({ element }) => element === 'float'));
  if (!keepIoTypes && ends.size > 0) {
    const names = formatList([...ends].map((value) => `"${value.name}"`));
    context.warn(`These inputs and outputs stay in fp32, because ${name} cannot hold their values: ${names}.`);
  }

  const floor = vanishingBelow(survey.format);
  // An int32 bias has been moved to a scale that is exact.
  const scaled = converted.filter((node) => survey.types.element(node.inputs[0]) !== 'int32');
  const coarse = scaled.filter((node) =>
    node.inputs.some((value, index) => (survey.magnitudesOf(value)?.least ?? Infinity) < floor && isScale(node, index)),
  );
  if (coarse.length > 0) {
    context.warn(
      `${name} holds some scales of ${plural(coarse.length, 'node')} only roughly, and none below its smallest positive value: ${formatList(coarse.map(({ label }) => label))}.`,
    );
  }
}
