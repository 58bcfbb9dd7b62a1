import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const benchJob = defineJob({
  id: 'bench',
  title: 'Benchmark model',
  description: 'Benchmark model.',
  schema: z.strictObject(modelOptions),
});
