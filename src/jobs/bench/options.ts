import * as z from 'zod';
import { modelOptions } from '../common-options';
import { dataOptions } from '../data/options';
import { option, textList } from '../options';
import { runtimeOptions, sessionOptions } from '../runtime-options';

/** What a model is timed on, and how it is run: for bench, profile and tune alike. */
export const workloadOptions = {
  ...dataOptions,
  dim: option(textList(), {
    label: 'Dimensions',
    help: 'The size of a named dimension of the inputs, as in length=128.',
    placeholder: 'name=size',
    group: 'Inputs',
  }),
  shape: option(textList(), {
    label: 'Input shapes',
    help: 'The shape of an input, as in x=1,3,224,224. A ? leaves that axis to the data.',
    placeholder: 'input=sizes',
    group: 'Inputs',
  }),
  followLinks: modelOptions.followLinks,
  ...runtimeOptions,
  ...sessionOptions,
};
export type WorkloadOptions = z.output<z.ZodObject<typeof workloadOptions>>;

export const batchOption = option(z.int().min(1).optional(), {
  label: 'Batch size',
  help: 'Repeat the sample to fill a batch of this size.',
  automatic: "the sample's own",
  group: 'Inputs',
});
