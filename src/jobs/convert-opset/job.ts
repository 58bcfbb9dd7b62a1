import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const convertOpsetJob = defineJob({
  id: 'convert-opset',
  title: 'Convert opset',
  description: 'Convert opset.',
  schema: z.strictObject(modelOptions),
});
