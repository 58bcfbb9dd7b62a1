import * as vscode from 'vscode';
import type { RequestType } from 'vscode-jsonrpc/node';
import { launchJob, type RunningJob } from '../../jobs/process/launch';
import { previewInProcess } from '../../jobs/process/preview';
import { messageOf } from '../../protocol/errors';
import { describeProgress } from '../../protocol/job-page';
import { describeStage, type JobOutcome, type JobProgress, type JobRequest } from '../../protocol/jobs';
import { namingSettings, processSettings } from '../settings';
import { selectedPython } from '../selected-python';

export interface RunOptions {
  /** Heads the progress notification and the lines of the log. */
  title: string;
  /** Shows the progress in the status bar, in place of a notification. */
  quiet: boolean;
  cancellation: vscode.CancellationToken;
  /** Fires when the user wants the best so far. */
  onStop: vscode.Event<void>;
  onProgress: (progress: JobProgress) => void;
}

/** Runs jobs in their own processes, each under a notification that can cancel it. */
export class JobRunner implements vscode.Disposable {
  private readonly running = new Set<RunningJob>();

  constructor(
    private readonly workerPath: string,
    private readonly log: vscode.LogOutputChannel,
  ) {}

  async run(request: JobRequest, { title, quiet, cancellation, onStop, onProgress }: RunOptions): Promise<JobOutcome> {
    const pythonPath = await pythonFor(request);
    const location = quiet ? vscode.ProgressLocation.Window : vscode.ProgressLocation.Notification;
    return vscode.window.withProgress({ location, title, cancellable: true }, async (notification, dismissal) => {
      let last: JobProgress = { stage: 'Starting' };
      let isStopping = false;
      const job = launchJob(request, {
        workerPath: this.workerPath,
        ...processSettings(),
        pythonPath,
        onProgress: (progress) => {
          if (describeStage(progress) !== describeStage(last)) this.log.info(`${title}: ${describeStage(progress)}`);
          last = progress;
          notification.report({ message: describeProgress(progress) });
          onProgress({ ...progress, isStopping });
        },
      });
      this.log.info(`${title}: process ${job.pid}, options ${JSON.stringify(request.options)}`);
      notification.report({ message: 'Starting' });
      this.running.add(job);
      const listeners = [cancellation, dismissal].map((token) => token.onCancellationRequested(() => job.cancel()));
      listeners.push(
        onStop(() => {
          isStopping ||= job.stop();
          onProgress({ ...last, isStopping });
        }),
      );
      if (cancellation.isCancellationRequested) job.cancel();
      const outcome = await job.outcome;
      vscode.Disposable.from(...listeners).dispose();
      // When the window closes, the log is disposed before the job ends.
      if (this.running.delete(job)) this.record(title, outcome);
      return outcome.status === 'failed' ? { ...outcome, message: namingSettings(outcome.message) } : outcome;
    });
  }

  /** A form works without its previews, so a failure goes only to the log. */
  async preview<Params, Answer>(
    request: RequestType<Params, Answer, void>,
    params: Params,
    signal: AbortSignal,
  ): Promise<Answer | undefined> {
    if (!vscode.workspace.isTrusted) return undefined;
    try {
      return await previewInProcess(request, params, { workerPath: this.workerPath, ...processSettings() }, signal);
    } catch (error) {
      if (!signal.aborted) this.log.warn(`The form got no answer to ${request.method}: ${messageOf(error)}`);
      return undefined;
    }
  }

  dispose(): void {
    for (const job of this.running) job.cancel();
    this.running.clear();
  }

  private record(title: string, outcome: JobOutcome): void {
    if (outcome.status === 'failed') this.log.error(`${title}: ${outcome.message}\n${outcome.details ?? ''}`.trim());
    else this.log.info(`${title}: ${outcome.status === 'done' ? outcome.result.view.headline : 'cancelled'}`);
  }
}

/** Asking starts the Python extension, so it is done only for a job that may run Python. */
async function pythonFor({ job, options }: JobRequest): Promise<string | undefined> {
  if (options.python || (job !== 'export' && !options.allowScripts)) return undefined;
  return selectedPython(vscode.Uri.file(String(options.recipe ?? options.model)));
}
