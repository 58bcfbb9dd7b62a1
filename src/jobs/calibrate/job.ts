import * as z from 'zod';
import { METHOD_NAMES } from '../../quantize/plan/method-names';
import { besideModel, modelOptions, outputOptions } from '../common-options';
import { dataOptions } from '../data/options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';
import { calibrationOptions } from '../quantize/options';
import { runtimeOptions } from '../runtime-options';

const schema = z.strictObject({
  ...modelOptions,
  caches: option(z.array(z.string().min(1)).default([]), {
    label: 'Caches',
    help: 'With --merge, the caches to join.',
    place: 'argument',
    path: 'file',
  }),
  ...dataOptions,
  shard: option(
    z
      .string()
      .regex(/^\d+\/\d+$/, 'write it as I/N, such as 2/8')
      .optional(),
    {
      label: 'Shard',
      help: 'Take only part I of N of the samples, counting from 1.',
      placeholder: 'i/n',
      group: 'Shards',
    },
  ),
  merge: option(z.boolean().default(false), {
    label: 'Merge',
    help: 'Join the caches named after the model, in place of reading data.',
    place: 'hidden',
    group: 'Shards',
  }),
  cacheFormat: option(z.enum(['quantloupe', 'tensorrt']).default('quantloupe'), {
    label: 'Cache format',
    help: "Ours keeps histograms and serves every method. TensorRT's keeps one scale for each tensor, and TensorRT 11 no longer reads it.",
    group: 'Calibration',
  }),
  method: option(z.enum(METHOD_NAMES).optional(), {
    label: 'Range method',
    help: 'How the scales of a TensorRT cache are found.',
    automatic: 'entropy',
    group: 'Calibration',
    appliesWhen: { key: 'cacheFormat', values: ['tensorrt'] },
  }),
  percentile: calibrationOptions.percentile,
  ...outputOptions,
  ...runtimeOptions,
});

export const calibrateJob = defineJob({
  id: 'calibrate',
  title: 'Calibrate model',
  description: 'Measure the ranges of a model on sample data once, into a cache that later jobs reuse.',
  schema,
  output({ model, output, shard, cacheFormat }) {
    const part = shard ? `.${shard.replace('/', '-of-')}` : '';
    return output ?? besideModel(model, cacheFormat === 'tensorrt' ? 'calibration.cache' : `calibration${part}.json`);
  },
});
export type CalibrateOptions = OptionsOf<typeof calibrateJob>;
