import { cloneModel } from '../../ir/clone';
import { removeIfUnused } from '../../ir/edit';
import type { Value } from '../../ir/value';
import type { Survey } from '../placement/survey';

/** With more rows of scores than this in a sample, as in a sequence, there are enough close calls to measure by. */
const FEW_ROWS = 16;

/**
 * A confident classifier's probabilities hardly move, so on a few samples their error is all chance: that of the
 * least certain sample. Its logits show every change. This is the survey of a copy that returns those instead.
 */
export function withLogitOutputs(survey: Survey): Survey | undefined {
  const isScores = (value: Value): boolean => {
    const classes = survey.types.shape(value)?.at(value.producer?.int('axis') ?? -1);
    return Boolean(value.producer?.is('Softmax')) && (survey.sizeOf(value) ?? Infinity) <= FEW_ROWS * Number(classes);
  };
  const replaced = survey.model.graph.outputs.map(isScores);
  if (!replaced.includes(true)) return undefined;
  const model = cloneModel(survey.model);
  const former = model.graph.outputs;
  model.graph.setOutputs([
    ...new Set(former.map((output, at) => (replaced[at] ? (output.producer?.input() ?? output) : output))),
  ]);
  former.forEach(removeIfUnused);
  return survey.of(model);
}
