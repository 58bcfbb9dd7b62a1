import * as z from 'zod';
import { outputOptions } from '../jobs/common-options';
import { defineJob, type OptionsOf } from '../jobs/job';
import { option } from '../jobs/options';
import { runtimeOptions } from '../jobs/runtime-options';
import { targetOf } from './plan';
import { readRecipe } from './read-recipe';
import { PYTHON_FIELD } from '../jobs/python-options';

export const recipeJob = defineJob({
  id: 'run',
  title: 'Run recipe',
  description: 'Run the steps of a recipe or an Olive configuration, and check the result against the original.',
  schema: z.strictObject({
    recipe: option(z.string().min(1), {
      label: 'Recipe',
      help: "A .quantloupe.json file, or one in Olive's form.",
      place: 'argument',
      path: 'file',
    }),
    output: option(z.string().min(1).optional(), {
      label: 'Output',
      help: 'Where to write the last model.',
      automatic: 'as the recipe says',
      place: 'main',
      path: 'output',
      shortFlag: 'o',
    }),
    force: outputOptions.force,
    allowScripts: option(z.boolean().default(false), {
      label: 'Allow scripts',
      help: 'Let the recipe run Python, which can do anything that you can. Read it first.',
      place: 'main',
    }),
    python: option(z.string().min(1).optional(), PYTHON_FIELD),
    verify: option(z.boolean().default(true), {
      label: 'Verify',
      help: 'Check each step, and the last model against the original, unless the recipe says not to.',
      helpWhenOff: 'Skip checking the steps and the last model against the original.',
      group: 'Running',
    }),
    ...runtimeOptions,
  }),
  output: ({ recipe, output }) => targetOf(readRecipe(recipe).recipe, output),
});
export type RecipeOptions = OptionsOf<typeof recipeJob>;
