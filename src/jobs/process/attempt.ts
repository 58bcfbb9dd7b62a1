import type { ChildProcess } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { ExitCode } from '../../protocol/errors';
import type { JobOutcome, JobProgress, JobRequest, JobResult } from '../../protocol/jobs';
import {
  CheckpointNotification,
  connect,
  ProgressNotification,
  RunRequest,
  ScratchNotification,
  SupplyRequests,
} from './channel';
import type { Crash } from './crash';
import { forkWorker, type WorkerOptions } from './fork-worker';
import { requestStop } from './stop-request';
import { endNotedPython } from '../../python/process-note';
import type { Supplier } from '../../protocol/supplied-data';

export interface LaunchOptions extends WorkerOptions {
  /** A process from `forkWorker`, for a front that had it start while it read its own arguments. */
  started?: ChildProcess;
  onProgress?: (progress: JobProgress) => void;
  /** For options that name a function of the caller's in place of data. */
  supplier?: Supplier;
}

export interface Attempt {
  readonly pid: number | undefined;
  readonly ending: Promise<JobOutcome | Crash>;
  cancel(): void;
  stop(): boolean;
}

const KEPT_ERROR_OUTPUT = 4000;
const LAST_WORDS_MS = 500;

/** One process at work on a job. The runtime blocks its thread and may crash, so cancelling is killing. */
export function startAttempt(request: JobRequest, options: LaunchOptions): Attempt {
  const { onProgress, supplier, started: child = forkWorker(options) } = options;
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
  if (supplier) {
    connection.onRequest(SupplyRequests.count, (wanted) => supplier.count(wanted));
    connection.onRequest(SupplyRequests.sample, (wanted) => supplier.sample(wanted));
    connection.onRequest(SupplyRequests.end, (pass) => supplier.end(pass));
  }
  connection.listen();
  // A rejection means that the process has gone, which `endOf` reports.
  if (child.pid !== undefined) connection.sendRequest(RunRequest, request).then(finish, () => undefined);

  const ended = async (): Promise<JobOutcome | Crash> => {
    const how = await endOf(child);
    connection.dispose();
    scratchFolders.forEach(endNotedPython);
    const removals = scratchFolders.map((folder) => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
    await Promise.allSettled(removals);
    if (outcome?.status === 'cancelled' && checkpoint) return { status: 'done', result: checkpoint };
    return outcome ?? { status: 'crashed', how, stage, errorOutput };
  };
  const stop = (): boolean => {
    const [folder] = scratchFolders;
    if (outcome || !isInSteps || isStopping || folder === undefined) return false;
    return (isStopping = requestStop(folder));
  };
  return { pid: child.pid, ending: ended(), cancel: () => finish({ status: 'cancelled' }), stop };
}

/**
 * The signal or exit code, once the last messages have been read. The pipes may never close: another process can have
 * inherited them, such as the Node behind a version manager's launcher.
 */
function endOf(child: ChildProcess): Promise<string | number> {
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout | undefined;
    const end = (code: number | null, signal: string | null): void => {
      clearTimeout(timer);
      if (child.connected) child.disconnect();
      child.stderr?.destroy();
      resolve(signal ?? code ?? 0);
    };
    child.once('close', end);
    child.once('exit', (code, signal) => (timer = setTimeout(end, LAST_WORDS_MS, code, signal)));
  });
}
