import type { JobOutcome, JobProgress, JobRequest } from '../../protocol/jobs';
import { startAttempt, type LaunchOptions } from './attempt';
import { failureOf, isAbort } from './crash';
import { findSystemNode } from './system-node';

export type { LaunchOptions };

export interface RunningJob {
  readonly pid: number | undefined;
  /** Settles, and never rejects, once the process has gone and its temporary files with it. */
  readonly outcome: Promise<JobOutcome>;
  /** A job that has left a checkpoint ends as done, with that. */
  cancel(): void;
  /** Asks work in steps to stop and keep the best so far. False if there is none, or if it was asked before. */
  stop(): boolean;
}

/** Runs one job in a process of its own. If Electron aborts it, it runs once more in the system's Node. */
export function launchJob(request: JobRequest, options: LaunchOptions): RunningJob {
  const isInElectron = process.versions.electron !== undefined && !options.nodePath;
  let attempt = startAttempt(request, options);
  let isCancelled = false;
  let isStopping = false;

  const runAgainIn = async (nodePath: string): Promise<JobOutcome> => {
    const onProgress = (progress: JobProgress): void => {
      if (isStopping) attempt.stop();
      options.onProgress?.(progress);
    };
    attempt = startAttempt(request, { ...options, nodePath, started: undefined, onProgress });
    options.onProgress?.({ stage: `Starting again in ${nodePath}` });
    const ending = await attempt.ending;
    const note = `The editor's own Node aborted this job, so it ran again in ${nodePath}; give that path in the setting quantloupe.nodePath to start there.`;
    return withNote(ending.status === 'crashed' ? failureOf(ending, false) : ending, note);
  };

  const run = async (): Promise<JobOutcome> => {
    const ending = await attempt.ending;
    if (ending.status !== 'crashed') return ending;
    const nodePath = isInElectron && isAbort(ending) ? await findSystemNode() : undefined;
    if (isCancelled) return { status: 'cancelled' };
    return nodePath ? runAgainIn(nodePath) : failureOf(ending, isInElectron);
  };

  return {
    get pid() {
      return attempt.pid;
    },
    outcome: run(),
    cancel() {
      isCancelled = true;
      attempt.cancel();
    },
    stop() {
      const isAsked = attempt.stop();
      isStopping ||= isAsked;
      return isAsked;
    },
  };
}

function withNote(outcome: JobOutcome, note: string): JobOutcome {
  if (outcome.status === 'failed') return { ...outcome, message: `${outcome.message} ${note}` };
  if (outcome.status === 'cancelled') return outcome;
  const { view } = outcome.result;
  return { ...outcome, result: { ...outcome.result, view: { ...view, warnings: [...view.warnings, note] } } };
}
