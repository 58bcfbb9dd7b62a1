import { tmpdir } from 'node:os';
import path from 'node:path';
import { InputError } from '../protocol/errors';
import type { JobOutcome, JobRequest, JobResult } from '../protocol/jobs';
import { FOOTPRINT_TASK, runFootprintTask } from '../jobs/bench/footprint-process';
import { ALL_JOBS, JOBS } from './catalog';
import { failure } from './failure';
import type { Job } from '../jobs/job';
import { newContext, requireProviderOf, type JobListener } from '../jobs/new-context';
import { StagingFolder } from '../files/staging-folder';
import { runner, STEP_RUNNERS } from '../jobs/runners';
import { recipeJob } from '../recipes/job';
import { checkJob, inspectJob } from '../jobs/read/job';
import { read } from '../jobs/read/run';

const RUNNERS = new Map([
  ...STEP_RUNNERS,
  runner(inspectJob, () => Promise.resolve((options) => read('inspect', options.model, options))),
  runner(checkJob, () => Promise.resolve((options) => read('check', options.model, options))),
  runner(recipeJob, async () => (await import('../recipes/run')).runRecipe),
]);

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
  const job = lookUp(id);
  const run = RUNNERS.get(id)!;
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

function lookUp(id: string): Job {
  const job = ALL_JOBS.find((known) => known.id === id);
  if (!job) throw new InputError(`There is no job "${id}"; the jobs are ${JOBS.map((known) => known.id).join(', ')}.`);
  return job;
}
