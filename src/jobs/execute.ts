import { tmpdir } from 'node:os';
import path from 'node:path';
import { codeOf, ExitCode, InputError, JobError, messageOf } from '../protocol/errors';
import type { JobOutcome, JobProgress, JobRequest, JobResult, OptionValues } from '../protocol/jobs';
import { ProviderRuntime, requireProvider } from '../runtime/provider-runtime';
import { Scratch } from '../runtime/scratch';
import { FOOTPRINT_TASK, runFootprintTask } from './bench/footprint';
import { findJob } from './catalog';
import type { Job } from './job';
import type { JobContext } from './job-context';
import { StagingFolder } from './output/staging-folder';
import type { StepContext } from './recipe/step-context';
import { RUNNERS } from './runners';
import { runtimeSettingsOf } from './runtime-options';

export interface JobListener {
  onProgress?: (progress: JobProgress) => void;
  onCheckpoint?: (result: JobResult) => void;
  onWarning?: (message: string) => void;
  onScratch?: (folder: string) => void;
}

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

/** A context with its own runtime settings. Its progress and warnings reach the parent under `label`. */
export function contextWithin(parent: JobContext, options: OptionValues, label: string): JobContext {
  return newContext(options, parent.runtime.scratch.folder, {
    onProgress: ({ stage, done, total }) => parent.progress(`${label}: ${stage}`, done, total),
    onWarning(message) {
      if (!parent.warnings.some((known) => known.endsWith(message))) parent.warn(`${label}: ${message}`);
    },
  });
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

function newContext(options: OptionValues, scratchFolder: () => string, listener: JobListener): JobContext {
  const warnings: string[] = [];
  const warn = (message: string): void => {
    if (warnings.includes(message)) return;
    warnings.push(message);
    listener.onWarning?.(message);
  };
  return {
    runtime: new ProviderRuntime(new Scratch(scratchFolder), runtimeSettingsOf(options), warn),
    warnings,
    checkpoint: (result) => listener.onCheckpoint?.(result),
    progress: (stage, done, total) => listener.onProgress?.({ stage, done, total }),
    warn,
  };
}

const SYSTEM_ERRORS: Record<string, string> = {
  ENOSPC: 'The disk is full; free some space or choose an output on another disk.',
  EDQUOT: 'The disk quota is used up; free some space or choose an output on another disk.',
  EFBIG: 'The file system cannot hold a file this large; choose an output on another disk.',
};

function failure(error: unknown): JobOutcome {
  if (error instanceof JobError) return { status: 'failed', message: error.message, exitCode: error.exitCode };
  const message =
    SYSTEM_ERRORS[codeOf(error) ?? ''] ??
    `The job failed unexpectedly (${messageOf(error)}); please report it with the log (--verbose).`;
  return {
    status: 'failed',
    message,
    exitCode: ExitCode.failed,
    details: error instanceof Error ? error.stack : undefined,
  };
}
