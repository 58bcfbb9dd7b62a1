import * as z from 'zod';
import type { DataLayout } from '../onnx/write-model';
import { option } from './options';

const IS_EXTERNAL = { key: 'externalData', values: ['true'] };

/** Each of these implies `externalData`. */
export const dataLayoutOptions = {
  externalDataName: option(
    z
      .string()
      .regex(/^[^\\/\p{Cc}]*[^\\/\p{Cc}.]$/u, 'give a file name, without a folder')
      .optional(),
    {
      label: 'Data file name',
      help: 'Put the weights in a data file of this name.',
      automatic: "the model's name and .data",
      placeholder: 'name',
      group: 'Files',
      appliesWhen: IS_EXTERNAL,
    },
  ),
  externalDataThreshold: option(z.int().min(0).optional(), {
    label: 'Data file threshold',
    help: 'Put tensors of at least this many bytes in the data file.',
    automatic: '1024',
    placeholder: 'bytes',
    group: 'Files',
    appliesWhen: IS_EXTERNAL,
  }),
  filePerTensor: option(z.boolean().default(false), {
    label: 'A file for each tensor',
    help: 'Put each weight in a numbered data file of its own.',
    group: 'Files',
    appliesWhen: IS_EXTERNAL,
  }),
};

export const externalDataOptions = {
  externalData: option(z.boolean().default(false), {
    label: 'External data',
    help: 'Put the weights in a data file beside the model. Above 2 GB that happens anyway.',
    group: 'Files',
  }),
  ...dataLayoutOptions,
};

/** `usualName` is for a data file that the user has not named. */
export function dataLayoutOf(
  options: Partial<z.output<z.ZodObject<typeof externalDataOptions>>>,
  usualName?: string,
): DataLayout {
  const { externalDataName, externalDataThreshold: threshold, filePerTensor } = options;
  const externalData = options.externalData || filePerTensor || (externalDataName ?? threshold) !== undefined;
  return { externalData, dataName: externalDataName ?? usualName, threshold, filePerTensor };
}
