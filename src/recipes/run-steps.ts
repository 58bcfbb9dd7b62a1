import { isFolder } from '../data/folder/layout';
import type { Model } from '../ir/model';
import { dataLayoutOptions } from '../jobs/external-data-options';
import { JobError } from '../protocol/errors';
import type { JobResult, OptionValues } from '../protocol/jobs';
import { STEP_RUNNERS } from '../jobs/runners';
import type { JobContext } from '../jobs/job-context';
import { contextWithin } from '../jobs/new-context';
import { requireUnchanged, type Destination } from '../jobs/claim-output';
import { checkOutput, publishFile } from '../files/publish';
import { searchJob } from '../jobs/search/job';
import { search } from '../jobs/search/run';
import type { Recipe, RecipeStep } from './format';
import { Intermediate } from './intermediates';
import { readModels, type Models } from './models';
import { ownOutput, withModels } from './plan';
import type { FinishedStep } from './report';
import { importsModel, writesModel } from './step-jobs';
import { stepLabel } from './view';
import type { LoadedSamples } from './scripts';

export interface FinishedSteps {
  steps: FinishedStep[];
  /** The first ONNX form: what the recipe names, or what its first step made of that. */
  first: string;
}

/** Only the last model's data files are the user's concern. */
const USUAL_DATA_LAYOUT = Object.fromEntries(Object.keys(dataLayoutOptions).map((key) => [key, undefined]));

/**
 * Beside the first model, at most two temporary ones exist at a time. The last is written straight to the target.
 * There is no `original` where the first step imports one.
 */
export async function runSteps(
  recipe: Recipe,
  original: Models | undefined,
  { target, force, inputs }: Omit<Destination, 'target'> & { target?: string },
  samples: LoadedSamples,
  context: JobContext,
): Promise<FinishedSteps> {
  const lastWriter = recipe.steps.findLast(({ job }) => writesModel(job));
  let lastStage = '';
  const within: JobContext = {
    ...context,
    origin: original && !isFolder(recipe.model) ? recipe.model : undefined,
    progress(stage, done, total) {
      // A later step reads only a temporary model, and would publish without looking at the original.
      if (stage !== lastStage) requireUnchanged(...(original?.files ?? []));
      context.progress((lastStage = stage), done, total);
    },
  };
  const finished: FinishedStep[] = [];
  let [first, current] = [recipe.model, recipe.model];
  let held: Intermediate | undefined;
  const extras = new Map<string, string>();
  for (const [index, step] of recipe.steps.entries()) {
    const label = stepLabel(step, index);
    const writes = writesModel(step.job);
    const isTemporary = target !== undefined && writes && step !== lastWriter;
    const next = isTemporary ? new Intermediate(first, target, context.runtime.scratch) : undefined;
    const output = writes ? (next?.path ?? target) : ownOutput(step, recipe);
    const options: OptionValues = {
      ...withModels(step, first, current),
      ...(output && { output }),
      ...(next && 'externalData' in step.job.schema.shape && USUAL_DATA_LAYOUT),
    };
    // Once a step has written the chosen files, there are no others.
    if (current !== recipe.model) delete options.files;
    const start = performance.now();
    const run = async (): Promise<JobResult> => {
      if (step.loader)
        options.data = await samples.of(
          step,
          current,
          largestModelOf(current, options),
          contextWithin(within, {}, label),
        );
      return runStep(step, options, current, label, within);
    };
    const result = await run().catch((error: unknown) => {
      if (!(error instanceof JobError)) throw error;
      const message = held ? error.message.replaceAll(held.path, 'the model from the step before') : error.message;
      const kept = current === target ? ` The steps before it wrote ${target}.` : '';
      throw new JobError(`${label}: ${message}${kept}`, error.exitCode, error.details);
    });
    finished.push({ step, options, result, seconds: (performance.now() - start) / 1000 });
    if (!writes) continue;
    const written = result.outputModel ?? result.outputFolder;
    // Such a step may make a file that is no model, as build does of an adapter.
    if (!written && importsModel(step.job) && recipe.steps.length === 1) break;
    if (!written) throw new JobError(`${label} wrote no model: ${result.view.headline}`);
    for (const [final, staged] of next?.takeExtras(importsModel(step.job)) ?? []) {
      checkOutput(final, force, inputs);
      extras.set(final, staged);
    }
    // Only now, so that a step that fails leaves an earlier output with the files that belong to it.
    if (step === lastWriter) for (const [final, staged] of extras) publishFile(staged, final, force);
    if (current !== first) held?.remove();
    if (!original && index === 0) first = written;
    [held, current] = [next, written];
  }
  return { steps: finished, first };
}

async function runStep(
  { job, adapt, candidates }: RecipeStep,
  options: OptionValues,
  source: string,
  label: string,
  context: JobContext,
): Promise<JobResult> {
  const model = adapt && largestModelOf(source, options);
  const adapted = (given: OptionValues): OptionValues => (model ? adapt(given, model) : given);
  if (!candidates) {
    const values = adapted(options);
    return STEP_RUNNERS.get(job.id)!(values, { ...contextWithin(context, values, label), origin: context.origin });
  }
  return search(
    candidates.map((candidate) => ({ ...candidate, options: adapted(candidate.options) })),
    searchJob.parse(options),
    contextWithin(context, options, label),
  );
}

function largestModelOf(source: string, { followLinks }: OptionValues): Model {
  const { files } = readModels(source, { followLinks: followLinks === true });
  return files.reduce((largest, file) => (file.bytes > largest.bytes ? file : largest)).model;
}
