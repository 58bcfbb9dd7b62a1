import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const profileJob = defineJob({
  id: 'profile',
  title: 'Profile model',
  description: 'Profile model.',
  schema: z.strictObject(modelOptions),
});
