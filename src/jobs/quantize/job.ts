import * as z from 'zod';
import { defaultOutput, namingOptions, goalOptions, transformOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';
import { blockedOptions } from './block-options';
import { calibrationOptions, placementOptions, precisionOptions, priorityOptions, selectionOptions } from './options';

const schema = z.strictObject({
  ...precisionOptions,
  ...priorityOptions,
  ...blockedOptions,
  ...calibrationOptions,
  ...goalOptions,
  ...selectionOptions,
  ...placementOptions,
  ...transformOptions,
  ...namingOptions,
  keepIntermediate: option(z.boolean().default(false), {
    label: 'Keep intermediate files',
    help: 'Also save the prepared float model beside the output, and the calibration cache if there is one.',
    group: 'Files',
  }),
});

export const quantizeJob = defineJob({
  id: 'quantize',
  title: 'Quantize model',
  description: 'Make a model smaller and faster with lower precision, and check the result.',
  schema,
  hasOutlook: true,
  output: (options) => options.output ?? defaultOutput(options, 'quant'),
});
export type QuantizeOptions = OptionsOf<typeof quantizeJob>;
