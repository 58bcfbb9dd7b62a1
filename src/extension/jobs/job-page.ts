import * as vscode from 'vscode';
import type { RequestType } from 'vscode-jsonrpc/node';
import { isFolder } from '../../data/folder/layout';
import { OutlookRequest, PreviewRequest } from '../../jobs/process/channel';
import type { JobPageEvent, JobPageRequests, JobPageState, ShownReport } from '../../protocol/job-page';
import type { Handlers } from '../../protocol/messages';
import { compareWithOriginal } from './compare-with-original';
import { WebviewPage } from '../webview-page';
import { askForPath } from '../dialogs';
import { GraphLink } from './graph-link';
import type { JobPages } from './job-pages';
import type { JobSession } from './job-session';
import { share, shareActionsOf } from './share';

/** The tab of one session. */
export class JobPage {
  readonly panel: vscode.WebviewPanel;
  readonly graph: GraphLink;
  private readonly page: WebviewPage<JobPageRequests, JobPageEvent>;
  /** The processes that are answering the form, by their request. */
  private readonly previews = new Map<string, AbortController>();

  private readonly state: { [Part in keyof JobPageState]: () => JobPageState[Part] } = {
    values: () => this.session.values,
    status: () => this.session.status,
    report: () => this.report(),
    loop: () => (isFolder(this.session.subject) ? undefined : this.pages.loop.viewFor(this.session)) ?? null,
  };

  constructor(
    private readonly session: JobSession,
    private readonly pages: JobPages,
    place: { viewColumn: vscode.ViewColumn; preserveFocus: boolean },
  ) {
    const { extensionUri, editors } = pages.services;
    const options = { retainContextWhenHidden: true, enableFindWidget: true };
    this.panel = vscode.window.createWebviewPanel('quantloupe.job', session.form.title, place, options);
    this.panel.iconPath = {
      light: vscode.Uri.joinPath(extensionUri, 'media', 'loupe-light.svg'),
      dark: vscode.Uri.joinPath(extensionUri, 'media', 'loupe-dark.svg'),
    };
    this.panel.onDidDispose(() => this.stopPreviews());
    this.graph = new GraphLink(session, this.panel, editors, (nodes) => this.page.emit({ type: 'select', nodes }));
    this.page = new WebviewPage(this.panel, { extensionUri, bundle: 'job', handlers: this.handlers() });
  }

  update(...parts: (keyof JobPageState)[]): void {
    this.page.emit({ type: 'state', change: Object.fromEntries(parts.map((part) => [part, this.state[part]()])) });
  }

  private handlers(): Handlers<JobPageRequests> {
    const { session, pages, graph, state } = this;
    const { job, form } = session;
    const { loop, services } = pages;
    return {
      'job/setup': () => ({
        setup: form.setup(),
        values: state.values(),
        status: state.status(),
        report: state.report(),
        loop: state.loop(),
      }),
      'job/change': (values) => session.fill(values, 'typed'),
      'job/output': (values) => {
        const output = job.outputOf(form.toOptions(values));
        return output && form.shorten(output);
      },
      'job/previewData': async (values) => {
        const preview = await this.preview(PreviewRequest, { ...form.toOptions(values), model: session.subject });
        return preview && form.toPreview(preview);
      },
      'job/outlook': async (values) => {
        const outlook = await this.preview(OutlookRequest, { job: job.id, options: form.toOptions(values) });
        return outlook && { ...outlook, problem: outlook.problem && form.toProblem(outlook.problem).message };
      },
      'job/run': (values) => {
        this.stopPreviews();
        session.fill(values, 'typed');
        return session.run();
      },
      'job/cancel': () => loop.atWork(session)?.cancel(),
      'job/stop': () => loop.atWork(session)?.stop(),
      'job/turnTo': (side) => session.turnTo(side),
      'job/pickPath': async ({ key, folder }) => {
        const field = job.fields.find((candidate) => candidate.key === key);
        const picked = field && (await askForPath(field, form.folder, folder));
        return picked && form.shorten(picked.fsPath);
      },
      'job/showLog': () => services.log.show(),

      'report/showModel': ({ nodes }) => graph.show({ nodes, preserveFocus: nodes !== undefined }),
      'report/showHeat': ({ title }) => graph.showHeat(title),
      'report/apply': (request) => loop.apply(request, false),
      'report/compare': () => session.finished && compareWithOriginal(session.finished.model, pages),
      'report/share': (action) => share(action, session),

      'loop/choose': ({ kind, target }) => loop.choose(kind, target),
      'loop/takeStep': (target) => loop.takeStep(target),
      'loop/toggle': (choices) => loop.toggle(session, choices),
      'loop/runAgain': () => loop.runAgain(loop.makerFor(session)),
      'loop/restore': (request) => loop.apply(request, true),
    };
  }

  /** Ends the process that was still answering the same request. */
  private preview<Params, Answer>(
    request: RequestType<Params, Answer, void>,
    params: Params,
  ): Promise<Answer | undefined> {
    const controller = new AbortController();
    this.previews.get(request.method)?.abort();
    this.previews.set(request.method, controller);
    return this.pages.services.runner.preview(request, params, controller.signal);
  }

  private stopPreviews(): void {
    for (const controller of this.previews.values()) controller.abort();
  }

  private report(): ShownReport | null {
    const { job, form, finished, lastRun } = this.session;
    if (!finished) return null;
    const { view, outputModel, outputFolder } = finished.result;
    return {
      view: { ...form.toReport(view), heat: undefined },
      model: finished.model,
      heatTitles: this.graph.heatTitles,
      wroteModel: (outputModel ?? outputFolder) !== undefined,
      comparable: lastRun !== undefined && job.fields.some(({ key }) => key === 'minSqnr'),
      shareActions: shareActionsOf(job),
    };
  }
}
