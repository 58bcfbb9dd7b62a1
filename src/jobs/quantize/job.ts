import * as z from 'zod';
import { besideModel, transformOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';

const schema = z.strictObject({
  mode: option(z.enum(['dynamic', 'int8']).optional(), {
    label: 'Mode',
    help: 'What to quantize, and to which precision.',
    automatic: 'int8 with sample data, else dynamic',
    choiceHelp: {
      dynamic: 'int8 weights; activations are scaled as the model runs. Needs no data.',
      int8: 'int8 weights and activations, with ranges from sample data.',
    },
    group: 'Precision',
  }),
  perChannel: option(z.boolean().default(true), {
    label: 'Per-channel weights',
    help: 'One scale for each output channel of a weight, in place of one for all of it.',
    group: 'Precision',
  }),
  reduceRange: option(z.boolean().default(false), {
    label: 'Reduce range',
    help: 'Use 7 bits for weights, so that x86 processors without VNNI cannot saturate.',
    group: 'Precision',
  }),
  opset: option(z.int().min(7).optional(), {
    label: 'Opset',
    help: 'The opset of the result. It is raised if the precisions need more.',
    automatic: 'the lowest that works',
    group: 'Precision',
  }),
  ...transformOptions,
});

export const quantizeJob = defineJob({
  id: 'quantize',
  title: 'Quantize model',
  description: 'Make a model smaller and faster with lower precision, and check the result.',
  schema,
  output: ({ model, output }) => output ?? besideModel(model, 'quant.onnx'),
});
export type QuantizeOptions = OptionsOf<typeof quantizeJob>;
