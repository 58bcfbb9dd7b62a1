import * as z from 'zod';
import { defaultOutput, namingOptions, goalOptions, opsetOptions, transformOptions } from '../common-options';
import { defineJob, type Job } from '../job';
import { option, textList } from '../options';

const schema = z.strictObject({
  keepIoTypes: option(z.boolean().default(true), {
    label: 'Keep input and output types',
    help: 'Leave the inputs and outputs in fp32, so that calling code need not change.',
    helpWhenOff: 'Convert the inputs and outputs too, so that calling code must use the 16-bit type.',
    group: 'Precision',
  }),
  ...opsetOptions,
  ...goalOptions,
  excludeOps: option(textList(), {
    label: 'Exclude operators',
    help: 'Keep these operator types in fp32.',
    placeholder: 'types',
    group: 'Nodes',
  }),
  excludeNodes: option(textList(), {
    label: 'Keep in fp32',
    help: 'Keep nodes with these names in fp32; * stands for any text.',
    placeholder: 'pattern',
    group: 'Nodes',
  }),
  ...transformOptions,
  ...namingOptions,
});
export type HalfOptions = z.output<typeof schema>;

function halfJob(id: 'fp16' | 'bf16'): Job<HalfOptions, typeof schema> {
  return defineJob({
    id,
    title: `Convert to ${id}`,
    description: `Halve a model's size with ${id}, keep in fp32 what needs it, and check the result.`,
    schema,
    output: (options) => options.output ?? defaultOutput(options, id),
  });
}

export const fp16Job = halfJob('fp16');
export const bf16Job = halfJob('bf16');
