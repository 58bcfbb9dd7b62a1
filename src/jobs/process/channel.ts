/** The messages between a front and its job process. */
import type { ChildProcess } from 'node:child_process';
import * as rpc from 'vscode-jsonrpc/node';
import type { DataPreview } from '../../protocol/data-preview';
import type { JobOutcome, JobProgress, JobRequest, JobResult, OptionValues, Outlook } from '../../protocol/jobs';
import type { SuppliedPass, SuppliedSample } from '../../protocol/supplied-data';

export const RunRequest = new rpc.RequestType<JobRequest, JobOutcome, void>('job/run');
export const PreviewRequest = new rpc.RequestType<OptionValues, DataPreview, void>('data/preview');
export const OutlookRequest = new rpc.RequestType<JobRequest, Outlook, void>('job/outlook');
export const ProgressNotification = new rpc.NotificationType<JobProgress>('job/progress');
/** Names a folder of temporary files before it is made, so that the front can remove it if the process dies. */
export const ScratchNotification = new rpc.NotificationType<{ folder: string }>('job/scratch');
/** The result so far, which stands if the job is cancelled. */
export const CheckpointNotification = new rpc.NotificationType<JobResult>('job/checkpoint');

/** From the job to the library's caller; see `Supplier`. */
export const SupplyRequests = {
  count: new rpc.RequestType<{ location: string }, number, void>('supply/count'),
  sample: new rpc.RequestType<SuppliedPass & { index: number }, SuppliedSample, void>('supply/sample'),
  end: new rpc.RequestType<SuppliedPass, void, void>('supply/end'),
};

export function connect(other: ChildProcess | NodeJS.Process): rpc.MessageConnection {
  return rpc.createMessageConnection(new rpc.IPCMessageReader(other), new rpc.IPCMessageWriter(other));
}
