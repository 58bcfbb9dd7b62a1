import path from 'node:path';
import * as z from 'zod';
import { option } from './options';

export const modelOptions = {
  model: option(z.string().min(1), {
    label: 'Model',
    help: 'The .onnx file to read.',
    place: 'argument',
    path: 'model',
  }),
  followLinks: option(z.boolean().default(false), {
    label: 'Follow links',
    help: "Read data files that are symbolic links to somewhere outside the model's folder.",
    group: 'Files',
  }),
};

export const dataOptions = {
  data: option(z.string().min(1).optional(), {
    label: 'Sample data',
    help: 'Real inputs: an .npz or .npy file with samples stacked on the first axis, or a folder with one such file per sample.',
    place: 'main',
    path: 'data',
  }),
};

export const runtimeOptions = {
  threads: option(z.int().min(1).optional(), {
    label: 'Threads',
    help: 'Threads for running models.',
    automatic: 'one for each core',
    group: 'Running',
  }),
};

export const outputOptions = {
  output: option(z.string().min(1).optional(), {
    label: 'Output',
    help: 'Where to write the result.',
    automatic: 'beside the model',
    path: 'output',
    shortFlag: 'o',
    group: 'Files',
  }),
  force: option(z.boolean().default(false), {
    label: 'Replace',
    help: 'Replace the output if it exists.',
    place: 'hidden',
  }),
};

/** For every job that turns one model into another. */
export const transformOptions = {
  ...modelOptions,
  ...outputOptions,
  externalData: option(z.boolean().default(false), {
    label: 'External data',
    help: 'Put the weights in a data file beside the model. Above 2 GB that happens anyway.',
    group: 'Files',
  }),
  ...dataOptions,
  verify: option(z.boolean().default(true), {
    label: 'Verify',
    help: 'Run the result beside the original and measure fidelity and speed.',
    group: 'Running',
  }),
  ...runtimeOptions,
};
export type TransformOptions = z.output<z.ZodObject<typeof transformOptions>>;

/** `besideModel('a/net.onnx', 'quant.onnx')` is `a/net.quant.onnx`. */
export function besideModel(model: string, ending: string): string {
  return path.join(path.dirname(model), `${path.basename(model).replace(/\.onnx$/i, '')}.${ending}`);
}
