import { explainValue } from '../analysis/quantization/explain';
import { quantizationsAt } from '../analysis/quantization/parameters';
import type { ModelQueries, ModelQuery } from '../protocol/model-queries';
import { describeNode } from './details/node-details';
import { explainPart } from './details/quantization-entries';
import { describeValue } from './details/value-details';
import type { OpenModel } from './open-model';

const ANSWERS: {
  [Name in keyof ModelQueries]: (
    model: OpenModel,
    params: ModelQueries[Name]['params'],
  ) => ModelQueries[Name]['result'];
} = {
  open: ({ file }) => ({
    files: file.files.map(({ path }) => path),
    problems: file.problems.map(({ message }) => message),
  }),
  summary: (model) => model.summary,
  view: ({ graphs }, request) => graphs.view(request),
  search: ({ graphs }, request) => graphs.search(request),
  locate: ({ graphs }, request) => graphs.locate(request),
  details: (model, { kind, id }) =>
    kind === 'node' ? describeNode(model, model.node(id)) : describeValue(model, model.value(id)),
  explain(model, { value: id, quantizer }) {
    const value = model.value(id);
    // A float value says nothing of the Q that follows it; the quantizer does.
    const stated = quantizer === undefined ? [] : quantizationsAt(model.node(quantizer), model.types);
    const quantization = stated.find(({ data }) => data === value) ?? stated[0];
    return (quantization ? explainPart(quantization, 'data', model.types) : explainValue(value, model.types)) ?? null;
  },
};

export function answerQuery<Name extends keyof ModelQueries>(
  model: OpenModel,
  { name, params }: ModelQuery<Name>,
): ModelQueries[Name]['result'] {
  return ANSWERS[name](model, params);
}
