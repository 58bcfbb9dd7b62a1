/** The job process: runs the one job that its parent asks for. */
import path from 'node:path';
import type { NotificationType } from 'vscode-jsonrpc/node';
import { executeJob } from '../dispatch/execute';
import {
  CheckpointNotification,
  connect,
  OutlookRequest,
  PreviewRequest,
  ProgressNotification,
  RunRequest,
  ScratchNotification,
  SupplyRequests,
} from '../jobs/process/channel';
import { describeStage, type JobProgress } from '../protocol/jobs';
import { Threads } from '../runtime/threads';
import { useSupplier } from '../data/arrays/supplied-dataset';

const PROGRESS_INTERVAL_MS = 50;
const parent = process.ppid;
Threads.script = path.join(__dirname, 'thread.js');

/** Sent past the connection, whose queue would hold the message until the work that it announces is over. */
function notify<Params>({ method }: NotificationType<Params>, params: Params): void {
  // Long work keeps the disconnect event from arriving, so look for the parent here too.
  if (process.ppid !== parent || !process.connected) process.exit(1);
  process.send?.({ jsonrpc: '2.0', method, params });
}

let last = { stage: '', time: 0 };
function onProgress(progress: JobProgress): void {
  const time = performance.now();
  const stage = describeStage(progress);
  if (stage === last.stage && time - last.time < PROGRESS_INTERVAL_MS) return;
  last = { stage, time };
  notify(ProgressNotification, progress);
}

// Exiting, unlike dying of a signal, runs the handlers that remove temporary files.
process.on('disconnect', () => process.exit(1));
process.on('SIGHUP', () => process.exit(1));
// Ctrl+C reaches the whole process group; the parent decides what it means.
process.on('SIGINT', () => undefined);

const connection = connect(process);
connection.onRequest(RunRequest, (request) =>
  executeJob(request, {
    onProgress,
    onCheckpoint: (result) => notify(CheckpointNotification, result),
    onScratch: (folder) => notify(ScratchNotification, { folder }),
  }),
);
connection.onRequest(PreviewRequest, async (request) => (await import('../jobs/preview-data')).previewData(request));
connection.onRequest(OutlookRequest, async (request) => (await import('../jobs/outlook')).outlookOf(request));
useSupplier({
  count: (wanted) => connection.sendRequest(SupplyRequests.count, wanted),
  sample: (wanted) => connection.sendRequest(SupplyRequests.sample, wanted),
  end: (pass) => connection.sendRequest(SupplyRequests.end, pass),
});
connection.listen();
