import path from 'node:path';
import * as z from 'zod';
import { isFolder } from '../../data/folder/layout';
import { modelOptions, outputOptions } from '../common-options';
import { externalDataOptions } from '../external-data-options';
import { defineJob, type OptionsOf } from '../job';
import { option, textList } from '../options';
import { PYTHON_FIELD } from '../python-options';
import { runtimeOptions } from '../runtime-options';

const optionalText = (): z.ZodOptional<z.ZodString> => z.string().min(1).optional();

export const exportJob = defineJob({
  id: 'export',
  title: 'Export from PyTorch',
  description: 'Export a PyTorch model to ONNX with your own Python, and check the result against PyTorch.',
  schema: z.strictObject({
    model: option(z.string().min(1), {
      label: 'Source',
      help: 'A Transformers or timm checkpoint folder, a torch.export or TorchScript file, or a script.',
      place: 'argument',
      path: 'source',
    }),
    output: option(optionalText(), {
      label: 'Output',
      help: 'A folder, or a file that ends in .onnx.',
      automatic: 'beside the source',
      place: 'main',
      path: 'output',
      shortFlag: 'o',
    }),
    force: outputOptions.force,
    python: option(optionalText(), { ...PYTHON_FIELD, place: 'main' }),
    opset: option(z.int().min(1).optional(), {
      label: 'Opset',
      help: 'The opset of the result.',
      automatic: '18',
      place: 'main',
    }),
    shape: option(textList(), {
      label: 'Input shapes',
      help: 'The shape at which an input is exported, as in x=1,3,224,224.',
      automatic: "those of the model's example",
      placeholder: 'input=sizes',
      place: 'main',
    }),
    openAxes: option(textList(), {
      label: 'Open axes',
      help: 'An axis that takes any size, as in x:0=batch, or none.',
      automatic: 'the batch, and the length of text or sound',
      placeholder: 'input:axis=name',
      group: 'Inputs and outputs',
    }),
    inputType: option(textList(), {
      label: 'Input types',
      help: 'The element type of an input, as in x=int64.',
      automatic: 'float32, or int64 for ids and masks',
      placeholder: 'input=type',
      group: 'Inputs and outputs',
    }),
    inputNames: option(textList(), {
      label: 'Input names',
      help: "The checkpoint's inputs to keep, or new names in order.",
      placeholder: 'name',
      group: 'Inputs and outputs',
    }),
    outputNames: option(textList(), {
      label: 'Output names',
      help: 'The outputs to keep, or new names in order.',
      placeholder: 'name',
      group: 'Inputs and outputs',
    }),
    modelClass: option(optionalText(), {
      label: 'Model class',
      help: 'The class of Transformers that loads the checkpoint, such as AutoModel.',
      automatic: 'the one in config.json',
      placeholder: 'name',
      group: 'Loading',
    }),
    function: option(optionalText(), {
      label: 'Function',
      help: 'The function that returns the model, or a pair of that and example inputs.',
      automatic: "the script's only one",
      placeholder: 'name',
      group: 'Loading',
    }),
    inputsFunction: option(optionalText(), {
      label: 'Inputs function',
      help: 'A function that returns example inputs.',
      placeholder: 'name',
      group: 'Loading',
    }),
    script: option(optionalText(), {
      label: 'Script',
      help: 'Where these functions are, if the source is no script. The first is given the path of the source.',
      path: 'file',
      group: 'Loading',
    }),
    importFrom: option(optionalText(), {
      label: 'Import from',
      help: 'A further folder from which the script imports.',
      path: 'file',
      group: 'Loading',
    }),
    allowScripts: option(z.boolean().default(false), {
      label: 'Allow scripts',
      help: 'Run code that comes with a checkpoint or within a pickled model.',
      group: 'Loading',
    }),
    exporter: option(z.enum(['trace', 'dynamo']).optional(), {
      label: 'Exporter',
      help: "Which of PyTorch's exporters to use.",
      automatic: 'trace, and dynamo where that fails or disagrees',
      choiceHelp: { trace: 'Through TorchScript.', dynamo: 'Through torch.export.' },
      group: 'Running',
    }),
    ...externalDataOptions,
    followLinks: modelOptions.followLinks,
    verify: option(z.boolean().default(true), {
      label: 'Verify',
      help: "Compare the result with PyTorch's outputs, at several sizes.",
      helpWhenOff: 'Write the result without comparing it with PyTorch.',
      group: 'Running',
    }),
    ...runtimeOptions,
  }),
  output: ({ model, output }) => output ?? besideSource(path.resolve(model)),
});

export type ExportOptions = OptionsOf<typeof exportJob>;

function besideSource(source: string): string {
  return isFolder(source) ? `${source}-onnx` : path.format({ ...path.parse(source), base: undefined, ext: '.onnx' });
}
