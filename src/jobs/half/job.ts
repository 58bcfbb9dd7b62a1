import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const fp16Job = defineJob({
  id: 'fp16',
  title: 'Convert to fp16',
  description: 'Convert to fp16.',
  schema: z.strictObject(modelOptions),
});

export const bf16Job = defineJob({
  id: 'bf16',
  title: 'Convert to bf16',
  description: 'Convert to bf16.',
  schema: z.strictObject(modelOptions),
});
