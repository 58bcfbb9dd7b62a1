import { existsSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { modelOptions, outputOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option, textList } from '../options';
import { runtimeOptions } from '../runtime-options';

const schema = z.strictObject({
  model: option(z.string().min(1), {
    label: 'Checkpoint',
    help: 'A folder with config.json and safetensors, or with a PEFT adapter.',
    place: 'argument',
    path: 'source',
  }),
  precision: option(z.enum(['fp32', 'fp16', 'int8', 'int4']).default('fp32'), {
    label: 'Precision',
    help: 'How the weights are stored.',
    choiceHelp: {
      fp32: 'Exact, and the one to quantize with your own data.',
      fp16: 'Half the size, for GPUs. Caches and logits are fp16 too.',
      int8: 'About a quarter of the size, with little loss.',
      int4: 'The smallest. Small models lose the most.',
    },
    place: 'main',
  }),
  output: option(z.string().min(1).optional(), {
    label: 'Output',
    help: 'The folder to write; for an adapter, an .npz or .onnx_adapter file.',
    automatic: 'beside the checkpoint',
    place: 'main',
    path: 'output',
    shortFlag: 'o',
  }),
  force: outputOptions.force,
  blockSize: option(z.int().optional(), {
    label: 'Block size',
    help: 'How many weights share a scale: 16, 32, 64, 128 or 256.',
    automatic: '32 for int4, and 64 for int8',
    appliesWhen: { key: 'precision', values: ['int8', 'int4'] },
    group: 'Precision',
  }),
  search: option(textList(), {
    label: 'Generation settings',
    help: 'A setting for the "search" section of genai_config.json, such as max_length=2048.',
    placeholder: 'name=value',
    group: 'Files',
  }),
  adapter: option(z.string().min(1).optional(), {
    label: 'Adapter',
    help: "The folder of a PEFT adapter, whose LoRA branches go beside the checkpoint's layers.",
    path: 'folder',
    group: 'Adapters',
  }),
  forModel: option(z.string().min(1).optional(), {
    label: 'For model',
    help: 'When building an adapter: the model with extracted adapters that its file must fit.',
    path: 'model',
    group: 'Adapters',
  }),
  followLinks: modelOptions.followLinks,
  verify: option(z.boolean().default(true), {
    label: 'Verify',
    help: 'Run the result, and measure how well it predicts text.',
    helpWhenOff: 'Write the result without running it.',
    group: 'Running',
  }),
  ...runtimeOptions,
});

export function isAdapterFolder(folder: string): boolean {
  return existsSync(path.join(folder, 'adapter_config.json'));
}

export const buildJob = defineJob({
  id: 'build',
  title: 'Build model',
  description: 'Make an ONNX language model from a safetensors checkpoint, without Python.',
  schema,
  output: ({ model, output, precision }) =>
    output ?? `${path.resolve(model)}.${isAdapterFolder(model) ? 'adapters.npz' : precision}`,
});

export type BuildOptions = OptionsOf<typeof buildJob>;
export type Precision = BuildOptions['precision'];
