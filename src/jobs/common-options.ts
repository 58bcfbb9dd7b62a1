import path from 'node:path';
import * as z from 'zod';
import { isFolder, rootOf } from '../data/folder/layout';
import { TASK_NAMES } from '../measure/tasks/names';
import { dataOptions } from './data/options';
import { externalDataOptions } from './external-data-options';
import { runtimeOptions } from './runtime-options';
import { option, textList } from './options';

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

export const opsetOptions = {
  opset: option(z.int().min(1).optional(), {
    label: 'Opset',
    help: 'The opset of the result. It is raised if the model or the precisions need more.',
    automatic: 'the lowest that works',
    group: 'Precision',
  }),
};

export const goalOptions = {
  minSqnr: option(z.number().optional(), {
    label: 'Lowest SQNR',
    help: 'A goal in dB. The worst layers return to higher precision until it holds.',
    placeholder: 'db',
    group: 'Accuracy',
  }),
  maxDrop: option(z.number().min(0).optional(), {
    label: 'Largest drop',
    help: 'A goal in percentage points of accuracy, or of top-1 agreement where the data has no labels.',
    placeholder: 'percent',
    group: 'Accuracy',
  }),
};

export const taskOptions = {
  task: option(z.enum([...TASK_NAMES, 'none']).optional(), {
    label: 'Task',
    help: 'What the model does, which decides how the result is judged.',
    automatic: 'from the graph and the files beside it',
    choiceHelp: {
      language: 'Perplexity of a decoder.',
      detection: 'Boxes matched by overlap and class.',
      sound: 'Distance between spectrograms.',
      masks: 'Overlap of masks.',
      transcription: 'Character errors in the text of a CTC model.',
      reranking: 'Agreement of the order of scores.',
      classes: 'Agreement on classes, tokens or answer spans.',
      embeddings: 'Cosine and nearest neighbours.',
      none: 'SQNR alone.',
    },
    group: 'Accuracy',
  }),
};

export const testOptions = {
  ...taskOptions,
  testData: option(z.string().min(1).optional(), {
    label: 'Test data',
    help: 'Samples that only judge the result, in any form that --data takes. All of --data then serves calibration.',
    automatic: 'a third of the data, else built-in samples',
    path: 'data',
    group: 'Data',
  }),
};

export const folderOptions = {
  model: option(z.string().min(1), {
    label: 'Model',
    help: 'The .onnx file to read, or a folder of them.',
    place: 'argument',
    path: 'model',
  }),
  files: option(textList(), {
    label: 'Files',
    help: 'The models of a folder to take.',
    automatic: 'all that are not variants of another',
    placeholder: 'name',
    group: 'Files',
  }),
};

export const namingOptions = {
  naming: option(z.enum(['transformers.js']).optional(), {
    label: 'Naming',
    help: 'Write a folder with the file names that this package loads.',
    automatic: 'as in the source',
    group: 'Files',
  }),
};

/** For every job that turns one model into another. */
export const transformOptions = {
  ...modelOptions,
  ...folderOptions,
  ...outputOptions,
  ...externalDataOptions,
  ...dataOptions,
  ...testOptions,
  verify: option(z.boolean().default(true), {
    label: 'Verify',
    help: 'Run the result beside the original and measure fidelity and speed.',
    helpWhenOff: 'Write the result without running it beside the original.',
    group: 'Running',
  }),
  ...runtimeOptions,
};
export type TransformOptions = z.output<z.ZodObject<typeof transformOptions>>;

/** `besideModel('a/net.onnx', 'quant.onnx')` is `a/net.quant.onnx`. */
export function besideModel(model: string, ending: string): string {
  return path.join(path.dirname(model), `${path.basename(model).replace(/\.onnx$/i, '')}.${ending}`);
}

/** `net.quant.onnx` beside a file, and `net.quant` beside a folder. For some files of a folder, it lies within that. */
export function defaultOutput(
  { model, files, naming }: { model: string; files?: string[]; naming?: string },
  ending: string,
): string {
  if (!isFolder(model) && !naming) return besideModel(model, `${ending}.onnx`);
  const root = rootOf(isFolder(model) ? model : path.dirname(model));
  return files?.length ? path.join(root, `${path.basename(root)}.${ending}`) : `${root}.${ending}`;
}
