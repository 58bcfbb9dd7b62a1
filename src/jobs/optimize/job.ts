import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const optimizeJob = defineJob({
  id: 'optimize',
  title: 'Optimize model',
  description: 'Optimize model.',
  schema: z.strictObject(modelOptions),
});
