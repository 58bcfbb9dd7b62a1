import { tmpdir } from 'node:os';
import path from 'node:path';
import { InputError } from '../protocol/errors';
import type { JobOutcome, JobRequest, JobResult, OptionValues } from '../protocol/jobs';
import { requireProvider } from '../runtime/provider-runtime';
import { FOOTPRINT_TASK, runFootprintTask } from './bench/footprint';
import { findJob } from './catalog';
import { failure } from './failure';
import type { Job } from './job';
import type { JobContext } from './job-context';
import { contextWithin, newContext, type JobListener } from './new-context';
import { StagingFolder } from './output/staging-folder';
import type { StepContext } from './recipe/step-context';
import { RUNNERS } from './runners';
import { runtimeSettingsOf } from './runtime-options';

/** Runs a job in this process. Never rejects. */
export async function executeJob(request: JobRequest, listener: JobListener = {}): Promise<JobOutcome> {
  try {
    return { status: 'done', result: await runJob(request, listener) };
  } catch (error) {
    return failure(error);
  }
}

export async function runJob({ job: id, options }: JobRequest, listener: JobListener = {}): Promise<JobResult> {
  if (id === FOOTPRINT_TASK) return runFootprintTask(options);
  const { job, run } = lookUp(id);
  job.parse(options);
  const output = job.outputOf(options);
  await requireProviderOf(options);
  // Beside the output, a finished file can be renamed into place, and large ones stay off a /tmp that is in memory.
  const staging = new StagingFolder(output ? path.dirname(path.resolve(output)) : tmpdir(), listener.onScratch);
  try {
    return await run(
      { ...options, ...(output && { output }) },
      newContext(options, () => staging.path(), listener),
    );
  } finally {
    staging.remove();
  }
}

/** Runs a job as a step of a recipe, whose temporary folder it shares. */
export async function runWithin(parent: StepContext, { job, options }: JobRequest, label: string): Promise<JobResult> {
  const context: StepContext = { ...contextWithin(parent, options, label), origin: parent.origin };
  return lookUp(job).run(options, context);
}

export async function requireProviderOf(options: OptionValues): Promise<void> {
  const { provider = 'cpu' } = runtimeSettingsOf(options);
  // Where even the CPU provider is missing, many jobs can still do their work and say that it is unverified.
  if (provider !== 'cpu') await requireProvider(provider);
}

function lookUp(id: string): { job: Job; run: (options: OptionValues, context: JobContext) => Promise<JobResult> } {
  const [job, run] = [findJob(id), RUNNERS.get(id)];
  if (!job || !run) throw new InputError(`There is no job "${id}"; the jobs are ${[...RUNNERS.keys()].join(', ')}.`);
  return { job, run };
}
