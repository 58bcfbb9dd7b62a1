import path from 'node:path';
import * as vscode from 'vscode';
import { isFolder } from '../../data/folder/layout';
import { JOBS } from '../../dispatch/catalog';
import { importsModel } from '../../recipes/step-jobs';
import type { Job } from '../../jobs/job';
import { InputError, messageOf } from '../../protocol/errors';
import type { JobStatus } from '../../protocol/job-page';
import type { JobOutcome, JobProgress, JobResult, OptionValues } from '../../protocol/jobs';
import { runOf, type Run } from '../runs/run';
import { attemptRun } from './attempt';
import { confirmReplacing } from '../dialogs';
import { JobForm } from './job-form';
import type { JobServices } from './job-services';

export interface FinishedRun {
  /** As the user gave them. */
  options: OptionValues;
  result: JobResult;
  /** The model whose nodes the report names. */
  model: string;
}

export type SessionChange =
  /** `typed` values come from the session's own form, and `filled` ones from elsewhere. */
  | { type: 'typed' | 'filled' | 'resumed' | 'status' | 'failed' }
  | { type: 'finished'; finished: FinishedRun; again: boolean };

/** One job on one file, from its form to its report. It outlives its page, which reopens with the outcome. */
export class JobSession {
  readonly form: JobForm;
  values: OptionValues;
  status: JobStatus = { phase: 'editing' };
  finished: FinishedRun | undefined;
  /** The run that the values continue from. It may be one of an earlier window. */
  lastRun: Run | undefined;
  /** Present from the click that starts a run until its outcome. */
  private cancellation: vscode.CancellationTokenSource | undefined;
  private readonly stopping = new vscode.EventEmitter<void>();

  constructor(
    readonly job: Job,
    readonly subject: string,
    private readonly services: JobServices,
    private readonly notify: (change: SessionChange) => void,
  ) {
    this.form = new JobForm(job, subject);
    this.values = this.form.initialValues();
  }

  get options(): OptionValues {
    return this.form.toOptions(this.values);
  }

  get isRunning(): boolean {
    return this.cancellation !== undefined;
  }

  fill(values: OptionValues, type: 'typed' | 'filled' = 'filled'): void {
    this.values = values;
    this.notify({ type });
  }

  /** Continues from a run of this job that was started elsewhere, and drops the report of any other run. */
  resume(run: Run): void {
    if (run.stamp === this.lastRun?.stamp && run.output === this.lastRun?.output) return;
    this.lastRun = run;
    this.finished = undefined;
    this.values = this.form.toValues(run.options);
    this.notify({ type: 'resumed' });
    this.turnTo('form');
  }

  turnTo(side: 'form' | 'report'): void {
    if (!this.isRunning) this.update({ phase: side === 'report' && this.finished ? 'done' : 'editing' });
  }

  async runWith(options: OptionValues, how?: { again: boolean }): Promise<void> {
    if (this.isRunning) return;
    this.fill(this.form.toValues(options));
    await this.run(how);
  }

  async run({ again } = { again: false }): Promise<void> {
    if (this.cancellation) return;
    const cancellation = (this.cancellation = new vscode.CancellationTokenSource());
    const { job, subject, options, services } = this;
    const launch = (given: OptionValues): Promise<JobOutcome> => this.launch(given, cancellation.token, again);
    const outcome = await attemptRun(options, { ...services, job, subject, confirmReplacing, launch }).catch(
      (error: unknown) => this.failure(error),
    );
    cancellation.dispose();
    this.cancellation = undefined;

    if (outcome?.status === 'done') return this.finish(options, outcome.result, again);
    if (outcome?.status === 'failed') {
      const problem = { ...this.form.toProblem(outcome.message), logged: outcome.details !== undefined };
      this.update({ phase: 'editing', problem });
      return this.notify({ type: 'failed' });
    }
    this.update(again && this.finished ? { phase: 'done' } : { phase: 'editing', cancelled: outcome !== undefined });
  }

  cancel(): void {
    this.cancellation?.cancel();
  }

  stop(): void {
    this.stopping.fire();
  }

  private launch(options: OptionValues, cancellation: vscode.CancellationToken, again: boolean): Promise<JobOutcome> {
    const onProgress = (progress: JobProgress): void => this.update({ phase: 'running', progress, again });
    onProgress({ stage: 'Starting' });
    // A notification would cover the foot of the page, where the choices and the same progress are.
    const shown = { title: this.form.title, quiet: again, cancellation, onStop: this.stopping.event, onProgress };
    return this.services.runner.run({ job: this.job.id, options }, shown);
  }

  private failure(error: unknown): Pick<Extract<JobOutcome, { status: 'failed' }>, 'status' | 'message' | 'details'> {
    const expected = error instanceof InputError;
    if (!expected) this.services.log.error(this.form.title, error);
    return { status: 'failed', message: messageOf(error), details: expected ? undefined : String(error) };
  }

  private finish(options: OptionValues, result: JobResult, again: boolean): void {
    const { outputModel, view } = result;
    // Extractions are not recorded as runs: the result is a different model, and the job is not in the catalog.
    // Nor is a model that was joined from a folder, which has no one original to return to.
    const isOfSubject = options.model === this.subject && !isFolder(this.subject);
    if (outputModel && isOfSubject && JOBS.includes(this.job) && !importsModel(this.job))
      this.lastRun = this.services.history.record(
        this.subject,
        runOf({ job: this.job.id, options }, outputModel, result),
      );
    const model = path.resolve(outputModel ?? view.heat?.[0]?.model ?? String(options.other ?? this.subject));
    this.finished = { options, result, model };
    this.status = { phase: 'done' };
    this.notify({ type: 'finished', finished: this.finished, again });
  }

  private update(status: JobStatus): void {
    this.status = status;
    this.notify({ type: 'status' });
  }
}
