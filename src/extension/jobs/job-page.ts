import * as vscode from 'vscode';
import { isFolder } from '../../data/folder/layout';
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
  private preview: AbortController | undefined;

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
    this.panel.onDidDispose(() => this.preview?.abort());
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
        this.preview?.abort();
        this.preview = new AbortController();
        const options = { ...form.toOptions(values), model: session.subject };
        const preview = await services.runner.preview(options, this.preview.signal);
        return preview && form.toPreview(preview);
      },
      'job/run': (values) => {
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
      'loop/toggle': (choices) => loop.toggle(session, choices),
      'loop/runAgain': () => loop.runAgain(loop.makerFor(session)),
      'loop/restore': (request) => loop.apply(request, true),
    };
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
