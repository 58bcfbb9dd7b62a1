import * as z from 'zod';
import { defineJob, type OptionsOf } from '../job';
import { option } from '../options';
import { workloadOptions } from './options';

const SIZES = /^\s*[1-9]\d{0,6}\s*(,\s*[1-9]\d{0,6}\s*)*$/;

export const benchJob = defineJob({
  id: 'bench',
  title: 'Benchmark model',
  description: 'Measure latency, throughput, load time and memory, of one model or of several in turn.',
  schema: z.strictObject({
    models: option(z.array(z.string().min(1)).min(1), {
      label: 'Models',
      help: 'The .onnx files or folders to time. The others are compared with the first.',
      place: 'argument',
      path: 'model',
    }),
    batch: option(z.array(z.string().regex(SIZES, 'give whole numbers from 1, as in 1,4,16')).optional(), {
      label: 'Batch sizes',
      help: 'Repeat the sample to fill batches of these sizes, as in 1,4,16.',
      automatic: "the sample's own",
      placeholder: 'sizes',
      place: 'main',
    }),
    seconds: option(z.number().positive().default(2), {
      label: 'Seconds',
      help: 'How long to time each model at each batch size. A slow model still gets 12 runs.',
      group: 'Timing',
    }),
    runs: option(z.int().min(1).optional(), {
      label: 'Runs',
      help: 'Time exactly this many runs, however long they take.',
      automatic: 'as many as fit in the time',
      group: 'Timing',
    }),
    warmup: option(z.int().min(0).optional(), {
      label: 'Warm-up runs',
      help: 'Untimed runs before the timed ones.',
      automatic: '10, or as few as 2 for a slow model',
      group: 'Timing',
    }),
    footprint: option(z.boolean().default(true), {
      label: 'Load time and memory',
      help: 'Measure load time and peak memory, in a fresh process for each model and batch size.',
      helpWhenOff: 'Skip measuring load time and peak memory.',
      group: 'Timing',
    }),
    ...workloadOptions,
  }),
});
export type BenchOptions = OptionsOf<typeof benchJob>;
