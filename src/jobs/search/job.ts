import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const searchJob = defineJob({
  id: 'search',
  title: 'Find best quantization',
  description: 'Find best quantization.',
  schema: z.strictObject(modelOptions),
});
