/** What a recipe says, whichever form it was written in. */
import * as z from 'zod';
import type { Model } from '../ir/model';
import type { OptionValues } from '../protocol/jobs';
import { transformOptions } from '../jobs/common-options';
import type { Job } from '../jobs/job';
import { describeFields, option } from '../jobs/options';
import type { Candidate } from '../jobs/search/candidates';
import type { Location } from './document';

/** Rises only when a reader of the previous version could misread a recipe. */
export const RECIPE_FORMAT_VERSION = 1;
export const RECIPE_ENDING = '.quantloupe.json';

/** At the top of a recipe. All but `model` and `output` go to every step that has such an option. */
export const recipeOptions = z
  .strictObject({
    ...transformOptions,
    model: option(z.string().min(1), {
      label: 'Model',
      help: 'The .onnx file or the folder of them to read, or the source that the first step makes a model from.',
      place: 'argument',
      path: 'model',
    }),
    output: option(z.string().min(1).optional(), {
      label: 'Output',
      help: 'Where to write the last model.',
      automatic: 'beside the model, named as the last step that writes a model would name it',
      path: 'output',
    }),
  })
  .omit({ force: true });
export const RECIPE_FIELDS = describeFields(recipeOptions.shape);

/** Paths are absolute. */
export interface Recipe {
  model: string;
  output?: string;
  steps: RecipeStep[];
  /** Whole sentences for the report, on how the recipe was understood. */
  notes: string[];
}

export interface RecipeStep {
  job: Job;
  /** Without the model that it reads and the one that it writes. */
  options: OptionValues;
  /** What the recipe calls it, if anything. */
  name?: string;
  location: Location;
  /** Where an option was given, if not under its own name in the step. */
  sources?: Record<string, Location>;
  /** Settles the options that depend on the model which the step is given. */
  adapt?: (options: OptionValues, model: Model) => OptionValues;
  /** Python code that gives its `data`, which until then names the script. */
  loader?: DataLoader;
  /** For a search: what to try, in place of its usual candidates. */
  candidates?: Candidate[];
}

/** A function that returns the samples, and what it is called with. */
export interface DataLoader {
  script: string;
  function: string;
  /** A further folder from which the script imports. */
  importFrom?: string;
  dataFolder?: string;
  batchSize: number;
  keywords: Record<string, unknown>;
}
