import { existsSync } from 'node:fs';
import path from 'node:path';
import * as vscode from 'vscode';
import type { Job } from '../../jobs/job';
import { InputError, messageOf } from '../../protocol/errors';
import type { JobPageEvent, JobPageRequests, JobStatus } from '../../protocol/job-page';
import type { JobOutcome, OptionValues } from '../../protocol/jobs';
import type { Handlers } from '../../protocol/messages';
import type { ModelEditors, ShowOptions } from '../editor/model-editors';
import { WebviewPage } from '../webview-page';
import { askForPath, confirmReplacing } from './dialogs';
import { JobForm } from './job-form';
import type { JobRunner } from './job-runner';

export interface JobServices {
  extensionUri: vscode.Uri;
  runner: JobRunner;
  editors: ModelEditors;
  log: vscode.LogOutputChannel;
}

/** One job on one file, from its form to its report. A run outlives its page, which reopens with the outcome. */
export class JobSession {
  private readonly form: JobForm;
  private readonly title: string;
  private values: OptionValues;
  private status: JobStatus = { phase: 'editing' };
  private page: WebviewPage<JobPageRequests, JobPageEvent> | undefined;
  /** Present from the click that starts a run until its outcome. */
  private cancellation: vscode.CancellationTokenSource | undefined;
  private outputModel: string | undefined;

  constructor(
    private readonly job: Job,
    readonly subject: string,
    private readonly services: JobServices,
  ) {
    this.form = new JobForm(job, subject);
    this.values = this.form.initialValues();
    this.title = `${job.title.replace(/ model$/, '')} ${path.basename(subject)}`;
  }

  get isActive(): boolean {
    return this.page?.panel.active ?? false;
  }

  /** With the values of the last run, if there was one. */
  showForm(): void {
    if (!this.cancellation) this.update({ phase: 'editing' });
    this.reveal();
  }

  private reveal(preserveFocus = false): void {
    if (this.page) return this.page.panel.reveal(undefined, preserveFocus);
    const { extensionUri, editors } = this.services;
    const viewColumn = editors.activeModel ? vscode.ViewColumn.Beside : vscode.ViewColumn.Active;
    const options = { retainContextWhenHidden: true, enableFindWidget: true };
    const panel = vscode.window.createWebviewPanel(
      'quantloupe.job',
      this.title,
      { viewColumn, preserveFocus },
      options,
    );
    panel.iconPath = {
      light: vscode.Uri.joinPath(extensionUri, 'media', 'loupe-light.svg'),
      dark: vscode.Uri.joinPath(extensionUri, 'media', 'loupe-dark.svg'),
    };
    panel.onDidDispose(() => (this.page = undefined));
    this.page = new WebviewPage(panel, { extensionUri, bundle: 'job', handlers: this.handlers() });
  }

  private handlers(): Handlers<JobPageRequests> {
    return {
      'job/setup': () => ({ setup: this.form.setup(this.values), status: this.status }),
      'job/output': (values) => {
        const output = this.job.outputOf(this.form.toOptions(values));
        return output && this.form.shorten(output);
      },
      'job/run': (values) => this.run(values),
      'job/cancel': () => this.cancellation?.cancel(),
      'job/pickPath': async ({ key, folder }) => {
        const field = this.job.fields.find((candidate) => candidate.key === key);
        const picked = field && (await askForPath(field, this.form.folder, folder));
        return picked && this.form.shorten(picked.fsPath);
      },
      'job/showModel': ({ nodes }) => this.showModel({ nodes }),
      'job/showLog': () => this.services.log.show(),
    };
  }

  private async run(values: OptionValues): Promise<void> {
    if (this.cancellation) return;
    this.cancellation = new vscode.CancellationTokenSource();
    this.values = values;
    try {
      const options = await this.confirmedOptions();
      if (options) await this.conclude(await this.launch(options, this.cancellation.token));
    } catch (error) {
      const logged = !(error instanceof InputError);
      if (logged) this.services.log.error(this.title, error);
      this.update({ phase: 'editing', problem: { ...this.form.toProblem(messageOf(error)), logged } });
    } finally {
      this.cancellation.dispose();
      this.cancellation = undefined;
    }
  }

  /** Nothing if the user wants to keep an existing output. */
  private async confirmedOptions(): Promise<OptionValues | undefined> {
    const options = this.form.toOptions(this.values);
    this.job.parse(options);
    const output = this.job.outputOf(options);
    // The job refuses to write over its input, so there is nothing to ask then.
    if (!output || output === this.subject || !existsSync(output)) return options;
    return (await confirmReplacing(output)) ? { ...options, force: true } : undefined;
  }

  private launch(options: OptionValues, cancellation: vscode.CancellationToken): Promise<JobOutcome> {
    this.update({ phase: 'running', progress: { stage: 'Starting' } });
    return this.services.runner.run(
      { job: this.job.id, options },
      { title: this.title, cancellation, onProgress: (progress) => this.update({ phase: 'running', progress }) },
    );
  }

  private async conclude(outcome: JobOutcome): Promise<void> {
    if (outcome.status === 'cancelled') return this.update({ phase: 'editing', cancelled: true });
    if (outcome.status === 'failed') {
      const problem = { ...this.form.toProblem(outcome.message), logged: outcome.details !== undefined };
      this.update({ phase: 'editing', problem });
      return this.reveal(true);
    }
    const { view, outputModel } = outcome.result;
    this.outputModel = outputModel;
    this.update({
      phase: 'done',
      report: this.form.toReport(view),
      wroteModel: outputModel !== undefined,
    });
    this.reveal(true);
    // A job may end while the user types somewhere else.
    if (outputModel) await this.showModel({ preserveFocus: true });
  }

  /** In another column than the report, so that both can be seen. */
  private showModel(options: ShowOptions): Promise<void> {
    const own = this.page?.panel.viewColumn ?? vscode.ViewColumn.Two;
    const column = own === vscode.ViewColumn.One ? vscode.ViewColumn.Two : own - 1;
    return this.services.editors.show(vscode.Uri.file(this.outputModel ?? this.subject), { ...options, column });
  }

  private update(status: JobStatus): void {
    this.status = status;
    this.page?.emit({ type: 'status', status });
  }
}
