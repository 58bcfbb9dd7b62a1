import * as z from 'zod';
import { besideModel, goalOptions, modelOptions, outputOptions, testOptions } from '../common-options';
import { dataOptions } from '../data/options';
import { externalDataOptions } from '../external-data-options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';
import { precisionOptions, selectionOptions } from '../quantize/options';
import { runtimeOptions } from '../runtime-options';

const schema = z.strictObject({
  ...modelOptions,
  ...dataOptions,
  ...testOptions,
  budget: option(z.number().positive().default(120), {
    label: 'Time budget',
    help: 'Seconds after which the search stops and keeps the best so far.',
    placeholder: 'seconds',
    place: 'main',
  }),
  prefer: option(z.enum(['balanced', 'size', 'speed', 'fidelity']).default('balanced'), {
    label: 'Prefer',
    help: 'What decides between the candidates that are faithful enough.',
    choiceHelp: {
      balanced: 'Size and speed alike, and fidelity up to 40 dB.',
      size: 'The smallest file.',
      speed: "The fastest on this machine's CPU.",
      fidelity: 'The nearest to the original.',
    },
    place: 'main',
  }),
  target: precisionOptions.target,
  ...goalOptions,
  excludeNodes: selectionOptions.excludeNodes,
  ...outputOptions,
  ...externalDataOptions,
  ...runtimeOptions,
});

export const searchJob = defineJob({
  id: 'search',
  title: 'Find best quantization',
  description: 'Try modes and options within a time budget, measure each, and write the best.',
  schema,
  output: ({ model, output }) => output ?? besideModel(model, 'quant.onnx'),
});
export type SearchOptions = OptionsOf<typeof searchJob>;
