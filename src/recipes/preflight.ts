/** Checks that need the engine, made for every step before the first one runs. */
import { InputError } from '../protocol/errors';
import type { OptionValues } from '../protocol/jobs';
import { quantizeJob } from '../jobs/quantize/job';
import { chooseMode } from '../jobs/quantize/mode';
import type { RecipeDocument } from './document';
import type { Recipe, RecipeStep } from './format';
import { withModels } from './plan';

/** Throws for options that do not go together. A search just loses the candidates that cannot be made. */
export function preflight(recipe: Recipe, document: RecipeDocument): Recipe {
  const steps = recipe.steps.map((step): RecipeStep => {
    const options = withModels(step, recipe.model, recipe.model);
    const shared = Object.fromEntries(Object.entries(options).filter(([key]) => key in quantizeJob.schema.shape));
    const conflicts = step.candidates?.map((candidate) => conflictIn({ ...shared, ...candidate.options })) ?? [
      step.job === quantizeJob ? conflictIn(options) : undefined,
    ];
    if (conflicts.every(Boolean)) document.report(step.location, conflicts[0]!);
    return { ...step, candidates: step.candidates?.filter((_, index) => !conflicts[index]) };
  });
  if (document.problems.length > 0) throw document.toError();
  return { ...recipe, steps };
}

function conflictIn(given: OptionValues): string | undefined {
  // The mode that a priority leads to depends on the step's model, which may not exist yet.
  if (given.priority && !given.mode) return undefined;
  try {
    chooseMode(quantizeJob.parse(given));
    return undefined;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return error.message;
  }
}
