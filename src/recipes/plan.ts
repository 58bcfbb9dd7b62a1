/** Which files each step of a recipe reads and writes. */
import path from 'node:path';
import type { OptionValues } from '../protocol/jobs';
import type { Recipe, RecipeStep } from './format';
import { modelFields, writesModel } from './step-jobs';

/** The model that the recipe ends with. Undefined when its steps only measure. */
export function targetOf(recipe: Recipe, requested: string | undefined): string | undefined {
  const last = recipe.steps.findLast(({ job }) => writesModel(job));
  const target = last && (requested ?? recipe.output ?? ownOutput(last, recipe));
  return target && path.resolve(target);
}

/** What a step would write if it ran on the original model: never a place among the temporary files. */
export function ownOutput(step: RecipeStep, { model }: Recipe): string | undefined {
  return step.job.outputOf(withModels(step, model, model));
}

/** A job of one model takes the current one. A job of two, or of a list, takes the original and the current one. */
export function withModels({ job, options }: RecipeStep, original: string, current: string): OptionValues {
  const [first, second] = modelFields(job);
  if (!first) return options;
  if (second) return { [first.key]: original, [second.key]: current, ...options };
  if (first.kind !== 'list') return { ...options, [first.key]: current };
  const more = [options[first.key] ?? []].flat().map(String);
  return { ...options, [first.key]: [...new Set([original, current]), ...more] };
}
