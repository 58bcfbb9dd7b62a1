import { isObject } from '../protocol/collections';
import type { OptionValues } from '../protocol/jobs';
import type { JsonObject, Location, RecipeDocument } from './document';
import { RECIPE_FIELDS, RECIPE_FORMAT_VERSION, recipeOptions, type Recipe, type RecipeStep } from './format';
import { readOptions } from './read-options';
import { modelFields, STEP_JOBS, stepFields } from './step-jobs';
import { suggestion } from './suggest';
import { flagName } from '../jobs/options';

const JOB_IDS = STEP_JOBS.map(({ id }) => id);

/** Reads a recipe in our own form. What is wrong with it goes to the document. */
export function readOwnForm(content: JsonObject, document: RecipeDocument): Recipe | undefined {
  const { formatVersion = RECIPE_FORMAT_VERSION, steps, ...rest } = content;
  if (formatVersion !== RECIPE_FORMAT_VERSION) {
    const newer = typeof formatVersion === 'number' && formatVersion > RECIPE_FORMAT_VERSION;
    const advice = newer ? 'update QuantLoupe' : `write "formatVersion": ${RECIPE_FORMAT_VERSION}, as a number`;
    document.report(['formatVersion'], `This QuantLoupe reads format ${RECIPE_FORMAT_VERSION} only; ${advice}.`);
    return undefined;
  }
  delete rest.$schema;
  const top = { name: 'The top of a recipe', fields: RECIPE_FIELDS, shape: recipeOptions.shape };
  const { model, output, ...shared } = readOptions(rest, top, (key) => [key], document);
  if (rest.model === undefined)
    document.report([], 'The recipe needs "model", the path of an .onnx file or of a folder.');
  if (!Array.isArray(steps) || steps.length === 0) {
    document.report(['steps'], 'The recipe needs "steps", a list such as [{ "job": "quantize" }].');
    return undefined;
  }
  return {
    model: typeof model === 'string' ? model : '',
    output: typeof output === 'string' ? output : undefined,
    steps: steps.flatMap((step: unknown, index) => readStep(step, ['steps', index], shared, document) ?? []),
    notes: [],
  };
}

function readStep(
  step: unknown,
  location: Location,
  shared: OptionValues,
  document: RecipeDocument,
): RecipeStep | undefined {
  const { job: id, ...given } = isObject(step) ? step : { job: undefined };
  const job = STEP_JOBS.find((candidate) => candidate.id === id);
  if (!job) {
    const message =
      typeof id === 'string'
        ? `There is no job "${id}" for a step; ${suggestion(id, JOB_IDS, 'jobs')}`
        : `A step is an object with "job", one of ${JOB_IDS.join(', ')}.`;
    document.report([...location, 'job'], message);
    return undefined;
  }
  const fields = stepFields(job);
  const own: JsonObject = {};
  for (const [key, value] of Object.entries(given)) {
    const supplied = job.fields.some((field) => field.key === key && !fields.includes(field));
    const instead = ['force', 'allowScripts'].includes(key)
      ? `run the recipe with --${flagName(key)}`
      : 'put it at the top of the recipe';
    if (supplied) document.report([...location, key], `A ${job.id} step cannot set "${key}"; ${instead}.`);
    else own[key] = value;
  }
  for (const field of fields) {
    if (field.required && !(field.key in own) && !modelFields(job).includes(field))
      document.report(location, `A ${job.id} step needs "${field.key}".`);
  }
  const inherited = Object.entries(shared).filter(([key]) => !(key in own) && key in job.schema.shape);
  const owner = { name: job.id, fields, shape: job.schema.shape };
  return {
    job,
    options: { ...Object.fromEntries(inherited), ...readOptions(own, owner, (key) => [...location, key], document) },
    location,
    sources: Object.fromEntries(inherited.map(([key]) => [key, [key]])),
  };
}
