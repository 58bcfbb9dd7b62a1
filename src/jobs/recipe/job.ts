import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const recipeJob = defineJob({
  id: 'run',
  title: 'Run recipe',
  description: 'Run recipe.',
  schema: z.strictObject(modelOptions),
});
