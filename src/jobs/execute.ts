import { tmpdir } from 'node:os';
import path from 'node:path';
import { codeOf, ExitCode, InputError, JobError, messageOf } from '../protocol/errors';
import type { JobOutcome, JobProgress, JobRequest, JobResult } from '../protocol/jobs';
import { Runtime } from '../runtime/runtime';
import { Scratch } from '../runtime/scratch';
import { findJob } from './catalog';
import type { JobContext } from './job-context';
import { StagingFolder } from './output/staging-folder';
import { RUNNERS } from './runners';

export interface JobListener {
  onProgress?: (progress: JobProgress) => void;
  onCheckpoint?: (result: JobResult) => void;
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
  const job = findJob(id);
  const run = RUNNERS.get(id);
  if (!job || !run) throw new InputError(`There is no job "${id}"; the jobs are ${[...RUNNERS.keys()].join(', ')}.`);
  const output = job.outputOf(options);
  // Beside the output, a finished file can be renamed into place, and large ones stay off a /tmp that is in memory.
  const staging = new StagingFolder(output ? path.dirname(path.resolve(output)) : tmpdir(), listener.onScratch);
  const warnings: string[] = [];
  const threads = typeof options.threads === 'number' ? options.threads : undefined;
  const context: JobContext = {
    runtime: new Runtime(new Scratch(() => staging.path()), { threads }),
    warnings,
    checkpoint: (result) => listener.onCheckpoint?.(result),
    progress: (stage, done, total) => listener.onProgress?.({ stage, done, total }),
    warn: (message) => void (warnings.includes(message) || warnings.push(message)),
  };
  try {
    return await run({ ...options, ...(output && { output }) }, context);
  } finally {
    staging.remove();
  }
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
