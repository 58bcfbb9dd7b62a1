import { openSizes, sizesEndAt } from '../analysis/open-sizes';
import { describeWeight } from '../analysis/weights/overview';
import { weightPage } from '../analysis/weights/page';
import { exampleSizes } from '../data/example-sizes';
import { roleOf } from '../data/folder/roles';
import type { ModelQueries, ModelQuery } from '../protocol/model-queries';
import { describeNode } from './details/node-details';
import { explainPrecisions } from './details/precisions';
import { explainInGraph } from './details/quantization-entries';
import { describeValue } from './details/value-details';
import { forEditor } from './editor-wording';
import type { OpenModel } from './open-model';
import { itemAt, rangeOfItem } from './text/places';
import { weightIn } from './weights';

type Answer<Name extends keyof ModelQueries> = ModelQueries[Name]['result'] | Promise<ModelQueries[Name]['result']>;

const ANSWERS: {
  [Name in keyof ModelQueries]: (model: OpenModel, params: ModelQueries[Name]['params']) => Answer<Name>;
} = {
  open: ({ file }) => ({
    files: file.files.map(({ path }) => path),
    problems: file.problems.map(({ code, message }) => ({ code, message: forEditor(message, file.path) })),
  }),
  summary: (model) => ({
    ...model.summary,
    precisions: explainPrecisions(model),
    isPart: roleOf(model.file.path) !== undefined,
    openSizes: openSizes(model.file.model, model.sizes),
    sizesEndAt: sizesEndAt(model.file.model, model.types)?.label,
  }),
  exampleSizes: ({ file }) => exampleSizes(file.model),
  problems: (model) => model.problems(),
  view: ({ graphs }, request) => graphs.view(request),
  search: ({ graphs }, request) => graphs.search(request),
  locate: ({ graphs }, request) => graphs.locate(request),
  details: (model, { kind, id }) =>
    kind === 'node' ? describeNode(model, model.node(id)) : describeValue(model, model.value(id)),
  explain: (model, { value, quantizer }) =>
    explainInGraph(model.value(value), quantizer === undefined ? undefined : model.node(quantizer), model.types) ??
    null,
  weight: (model, { value }) => describeWeight(weightIn(model, value)),
  weightPage: (model, { value, start, rows }) => weightPage(weightIn(model, value), start, rows),
  text: ({ text }) => text.text,
  textRange: (model, item) => rangeOfItem(model, item) ?? null,
  itemAt: (model, position) => itemAt(model, position) ?? null,
};

export function answerQuery<Name extends keyof ModelQueries>(
  model: OpenModel,
  { name, params }: ModelQuery<Name>,
): Answer<Name> {
  return ANSWERS[name](model, params);
}
