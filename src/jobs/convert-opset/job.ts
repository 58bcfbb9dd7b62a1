import * as z from 'zod';
import { defaultOutput, transformOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';

export const convertOpsetJob = defineJob({
  id: 'convert-opset',
  title: 'Convert opset',
  description: 'Move a model to a newer or an older opset, and check the result.',
  schema: z.strictObject({
    opset: option(z.int().min(1), {
      label: 'Opset',
      help: 'The opset of the result. It is raised if the precisions in the model need more.',
      place: 'main',
    }),
    ...transformOptions,
  }),
  output: (options) => options.output ?? defaultOutput(options, `opset${options.opset}`),
});
export type ConvertOpsetOptions = OptionsOf<typeof convertOpsetJob>;
