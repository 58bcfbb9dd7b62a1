import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const compareJob = defineJob({
  id: 'compare',
  title: 'Compare with…',
  description: 'Compare with….',
  schema: z.strictObject(modelOptions),
});
