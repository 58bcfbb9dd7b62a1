import * as z from 'zod';
import { batchOption, workloadOptions } from '../bench/options';
import { modelOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';

export const tuneJob = defineJob({
  id: 'tune',
  title: 'Tune runtime settings',
  description: 'Find the ONNX Runtime settings that run a model fastest here, and print them as code.',
  schema: z.strictObject({
    ...modelOptions,
    seconds: option(z.number().positive().default(0.5), {
      label: 'Seconds',
      help: 'How long to time each side of a trial. Longer trials can show smaller gains.',
      group: 'Timing',
    }),
    batch: batchOption,
    ...workloadOptions,
    provider: option(workloadOptions.provider.clone(), {
      label: 'Provider',
      help: 'Keep to this execution provider.',
      automatic: 'try each one that is present',
      group: 'Running',
    }),
    threads: option(workloadOptions.threads.clone(), {
      label: 'Threads',
      help: 'Keep to this many threads.',
      automatic: 'try from 1 to all',
      group: 'Running',
    }),
  }),
});
export type TuneOptions = OptionsOf<typeof tuneJob>;
