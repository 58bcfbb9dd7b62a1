import * as z from 'zod';
import { batchOption, workloadOptions } from '../bench/options';
import { modelOptions, outputOptions } from '../common-options';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';

export const profileJob = defineJob({
  id: 'profile',
  title: 'Profile model',
  description: 'Show where the time of a run goes, by node and by operator.',
  schema: z.strictObject({
    ...modelOptions,
    output: option(z.string().min(1).optional(), {
      label: 'Chrome trace',
      help: 'Also save a .json trace of the runs, for Perfetto or chrome://tracing.',
      place: 'main',
      path: 'output',
      shortFlag: 'o',
    }),
    force: outputOptions.force,
    runs: option(z.int().min(1).optional(), {
      label: 'Runs',
      help: 'How many runs to record, after the warm-up.',
      automatic: '20, or fewer for a slow or very large model',
      group: 'Timing',
    }),
    fusion: option(z.boolean().default(true), {
      label: 'Fusion',
      help: 'Let the runtime optimize the graph, as it does in use. Without that, every node is timed as it is written.',
      helpWhenOff: "Time every node as it is written, without the runtime's graph optimizations.",
      group: 'Timing',
    }),
    batch: batchOption,
    ...workloadOptions,
  }),
  output: ({ output }) => output,
});
export type ProfileOptions = OptionsOf<typeof profileJob>;
