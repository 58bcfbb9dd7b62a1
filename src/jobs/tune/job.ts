import * as z from 'zod';
import { modelOptions } from '../common-options';
import { defineJob } from '../job';

export const tuneJob = defineJob({
  id: 'tune',
  title: 'Tune runtime settings',
  description: 'Tune runtime settings.',
  schema: z.strictObject(modelOptions),
});
