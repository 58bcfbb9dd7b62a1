import * as vscode from 'vscode';
import { launchJob, type RunningJob } from '../../jobs/process/launch';
import { describeProgress } from '../../protocol/job-page';
import type { JobOutcome, JobProgress, JobRequest } from '../../protocol/jobs';

export interface RunOptions {
  /** Heads the progress notification and the lines of the log. */
  title: string;
  cancellation: vscode.CancellationToken;
  onProgress: (progress: JobProgress) => void;
}

/** Runs jobs in their own processes, each under a notification that can cancel it. */
export class JobRunner implements vscode.Disposable {
  private readonly running = new Set<RunningJob>();

  constructor(
    private readonly workerPath: string,
    private readonly log: vscode.LogOutputChannel,
  ) {}

  async run(request: JobRequest, { title, cancellation, onProgress }: RunOptions): Promise<JobOutcome> {
    const location = vscode.ProgressLocation.Notification;
    return vscode.window.withProgress({ location, title, cancellable: true }, async (notification, dismissal) => {
      let stage: string | undefined;
      const job = launchJob(request, {
        workerPath: this.workerPath,
        nodePath: vscode.workspace.getConfiguration('quantloupe').get<string>('nodePath') || undefined,
        onProgress: (progress) => {
          if (progress.stage !== stage) this.log.info(`${title}: ${(stage = progress.stage)}`);
          notification.report({ message: describeProgress(progress) });
          onProgress(progress);
        },
      });
      this.log.info(`${title}: process ${job.pid}, options ${JSON.stringify(request.options)}`);
      notification.report({ message: 'Starting' });
      this.running.add(job);
      const listeners = [cancellation, dismissal].map((token) => token.onCancellationRequested(() => job.cancel()));
      const outcome = await job.outcome;
      vscode.Disposable.from(...listeners).dispose();
      // When the window closes, the log goes before the job does.
      if (this.running.delete(job)) this.record(title, outcome);
      return outcome;
    });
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
