import type { ChildProcess } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { ExitCode } from '../../protocol/errors';
import type { JobOutcome, JobProgress, JobRequest, JobResult } from '../../protocol/jobs';
import { CheckpointNotification, connect, ProgressNotification, RunRequest, ScratchNotification } from './channel';
import { forkWorker, type WorkerOptions } from './fork-worker';
import { requestStop } from './stop-request';

export interface LaunchOptions extends WorkerOptions {
  /** A process from `forkWorker`, for a front that had it start while it read its own arguments. */
  started?: ChildProcess;
  onProgress?: (progress: JobProgress) => void;
}

export interface RunningJob {
  readonly pid: number | undefined;
  /** Settles, and never rejects, once the process has gone and its temporary files with it. */
  readonly outcome: Promise<JobOutcome>;
  /** A job that has left a checkpoint ends as done, with that. */
  cancel(): void;
  /** Asks work in steps to stop and keep the best so far. False if there is none, or if it was asked before. */
  stop(): boolean;
}

const KEPT_ERROR_OUTPUT = 4000;

/** Runs one job in a process of its own. The runtime blocks its thread and may crash, so cancelling is killing. */
export function launchJob(request: JobRequest, options: LaunchOptions): RunningJob {
  const { onProgress, started: child = forkWorker(options) } = options;
  const connection = connect(child);
  const scratchFolders: string[] = [];
  let outcome: JobOutcome | undefined;
  let checkpoint: JobResult | undefined;
  let stage = 'Starting';
  let errorOutput = '';
  let isInSteps = false;
  let isStopping = false;

  const finish = (result: JobOutcome): void => {
    outcome ??= result;
    child.kill('SIGKILL');
  };
  child.stderr?.on(
    'data',
    (chunk: Buffer) => (errorOutput = (errorOutput + chunk.toString()).slice(-KEPT_ERROR_OUTPUT)),
  );
  child.on('error', (error) => {
    // Once the process has started, an error is a failed write to it. Its exit is reported instead.
    if (child.pid !== undefined) return;
    const message = `The job process could not be started (${error.message}); check the path of Node.`;
    outcome ??= { status: 'failed', message, exitCode: ExitCode.failed };
  });
  connection.onNotification(ProgressNotification, (progress) => {
    stage = progress.stage;
    isInSteps = progress.step !== undefined;
    if (!outcome) onProgress?.(progress);
  });
  connection.onNotification(ScratchNotification, ({ folder }) => void scratchFolders.push(folder));
  connection.onNotification(CheckpointNotification, (result) => void (checkpoint = result));
  connection.listen();
  // A rejection means that the process has gone, which `close` reports.
  if (child.pid !== undefined) connection.sendRequest(RunRequest, request).then(finish, () => undefined);

  const ended = async (): Promise<JobOutcome> => {
    const how = await new Promise<string>((resolve) => {
      child.once('close', (code, signal) => resolve(signal ?? `exit code ${code}`));
    });
    connection.dispose();
    const removals = scratchFolders.map((folder) => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
    await Promise.allSettled(removals);
    if (outcome?.status === 'cancelled' && checkpoint) return { status: 'done', result: checkpoint };
    return outcome ?? crashed(how, stage, errorOutput);
  };
  const stop = (): boolean => {
    const [folder] = scratchFolders;
    if (outcome || !isInSteps || isStopping || folder === undefined) return false;
    return (isStopping = requestStop(folder));
  };
  return { pid: child.pid, outcome: ended(), cancel: () => finish({ status: 'cancelled' }), stop };
}

function crashed(how: string, stage: string, details: string): JobOutcome {
  const outOfMemory = how === 'SIGKILL' || /out of memory|bad_alloc/i.test(details);
  const advice = outOfMemory
    ? 'it may have run out of memory, so close other programs or try --no-verify'
    : 'try again, and report it with the log (--verbose) if it happens again';
  const message = `The job process stopped unexpectedly (${how}) in the stage "${stage}"; ${advice}.`;
  return { status: 'failed', message, exitCode: ExitCode.failed, details };
}
