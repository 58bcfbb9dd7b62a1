import * as z from 'zod';
import { groupBy } from '../../protocol/collections';
import type { JobRequest, JobResult } from '../../protocol/jobs';
import { stampOf } from './storage-folder';

const request = z.object({
  job: z.string(),
  options: z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.array(z.string())]).optional()),
});

/** A job that has written a model. Runs outlive the window, so what is read back is checked. */
export const runSchema = request.extend({
  number: z.number(),
  output: z.string(),
  /** Of the output, as this run left it. */
  stamp: z.string().optional(),
  verdict: z.enum(['good', 'check', 'broken', 'unverified']).optional(),
  /** By label. */
  figures: z.record(z.string(), z.string()),
  /** Set even where the job chose it. */
  mode: z.string().optional(),
  /** The nodes that the job made a decision on. */
  layers: z.array(z.string()).optional(),
  /** How many layers with weights got each scheme. */
  schemes: z.record(z.string(), z.number()).optional(),
});
export type Run = z.output<typeof runSchema>;

const reportSchema = z.object({
  options: z.object({ mode: z.string().optional() }).optional(),
  nodes: z
    .array(z.object({ name: z.string(), scheme: z.string().optional(), weightBytes: z.number().optional() }))
    .optional()
    .catch(undefined),
  chosen: request.optional(),
});

/** A search counts as the run that it chose, which is quick to repeat. */
export function runOf(given: JobRequest, output: string, { report, view }: JobResult): Omit<Run, 'number'> {
  const { chosen, nodes, options: resolved } = reportSchema.safeParse(report).data ?? {};
  const { job, options } = chosen ?? given;
  const byScheme = groupBy(
    nodes?.flatMap(({ scheme, weightBytes }) => (scheme && weightBytes ? scheme : [])) ?? [],
    String,
  );
  return {
    job,
    options,
    output,
    stamp: stampOf(output),
    verdict: view.verdict,
    figures: Object.fromEntries(view.figures.map(({ label, value }) => [label, value])),
    mode: resolved?.mode ?? options.mode?.toString(),
    layers: nodes?.map(({ name }) => name),
    schemes:
      byScheme.size > 0 ? Object.fromEntries([...byScheme].map(([scheme, { length }]) => [scheme, length])) : undefined,
  };
}

/** Whether its output is still there, as it wrote it. */
export function isOnDisk({ output, stamp }: Run): boolean {
  return stamp !== undefined && stampOf(output) === stamp;
}
