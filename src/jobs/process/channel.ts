/** The messages between a front and its job process. */
import { NotificationType, RequestType } from 'vscode-jsonrpc/node';
import type { JobOutcome, JobProgress, JobRequest, JobResult } from '../../protocol/jobs';

export const RunRequest = new RequestType<JobRequest, JobOutcome, void>('job/run');
export const ProgressNotification = new NotificationType<JobProgress>('job/progress');
/** Names a folder of temporary files before it is made, so that the front can remove it if the process dies. */
export const ScratchNotification = new NotificationType<{ folder: string }>('job/scratch');
/** The result so far, which stands if the job is cancelled. */
export const CheckpointNotification = new NotificationType<JobResult>('job/checkpoint');
