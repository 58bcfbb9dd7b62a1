import path from 'node:path';
import type { OptionValue, OptionValues } from '../protocol/jobs';
import type { Job } from '../jobs/job';
import { RECIPE_FORMAT_VERSION } from './format';
import { mapPaths } from './read-options';
import { modelFields, stepFields, writesModel } from './step-jobs';

/** The text of a recipe that repeats a run when it is saved at `recipePath`. Defaults are left out. */
export function recipeFromRun(job: Job, options: OptionValues, recipePath: string): string {
  const relative = (file: string): string =>
    path.relative(path.dirname(recipePath), file).replaceAll(path.sep, '/') || '.';
  const [subject] = modelFields(job);
  const [model = '', ...moreModels] = [(subject && options[subject.key]) ?? []].flat().map(String);
  const step: Record<string, OptionValue> = { job: job.id };
  for (const field of stepFields(job)) {
    const value = field === subject ? moreModels : options[field.key];
    if (value === undefined || String(value) === String(field.default ?? '')) continue;
    step[field.key] = field.path ? mapPaths(value, relative) : value;
  }
  const output = writesModel(job) && options.output ? relative(String(options.output)) : undefined;
  const files = writesModel(job) ? options.files : undefined;
  const recipe = { formatVersion: RECIPE_FORMAT_VERSION, model: relative(model), files, output, steps: [step] };
  return `${JSON.stringify(recipe, undefined, 2)}\n`;
}
