import * as z from 'zod';
import { goalOptions, modelOptions, outputOptions, taskOptions } from '../common-options';
import { dataOptions } from '../data/options';
import { defineJob, type OptionsOf } from '../job';
import { option, textList } from '../options';
import { runtimeOptions } from '../runtime-options';

const schema = z.strictObject({
  model: option(z.string().min(1), {
    label: 'Reference',
    help: 'The .onnx file or folder to measure against, usually the float original.',
    place: 'argument',
    path: 'model',
  }),
  other: option(z.string().min(1), {
    label: 'Compared model',
    help: 'The .onnx file or folder to judge.',
    place: 'argument',
    path: 'model',
  }),
  ...dataOptions,
  ...taskOptions,
  layers: option(z.boolean().default(true), {
    label: 'Layers',
    help: 'Measure each layer as well as the outputs.',
    helpWhenOff: 'Measure only the outputs.',
    group: 'Accuracy',
  }),
  layerSamples: option(z.int().min(1).optional(), {
    label: 'Samples for layers',
    help: 'How many of the samples the layers are measured on.',
    automatic: '2 to 32, by the size of the activations',
    group: 'Accuracy',
  }),
  minSqnr: option(goalOptions.minSqnr.clone(), {
    label: 'Lowest SQNR',
    help: 'Exit with code 3 if an output is below this many dB.',
    placeholder: 'db',
    group: 'Accuracy',
  }),
  maxDrop: option(goalOptions.maxDrop.clone(), {
    label: 'Largest drop',
    help: 'Exit with code 3 if accuracy, or top-1 agreement without labels, drops by more percentage points than this.',
    placeholder: 'percent',
    group: 'Accuracy',
  }),
  output: option(z.string().min(1).optional(), {
    label: 'Report file',
    help: 'Also save the report, as .html or .json.',
    path: 'output',
    shortFlag: 'o',
    group: 'Files',
  }),
  files: option(textList(), {
    label: 'Files',
    help: 'The models of the compared folder to take, where it holds several precisions.',
    placeholder: 'name',
    group: 'Files',
  }),
  force: outputOptions.force,
  followLinks: modelOptions.followLinks,
  ...runtimeOptions,
});

export const compareJob = defineJob({
  id: 'compare',
  title: 'Compare with…',
  description: 'Show how two models differ in their outputs, and which layers add the error.',
  schema,
  output: ({ output }) => output,
});
export type CompareOptions = OptionsOf<typeof compareJob>;
