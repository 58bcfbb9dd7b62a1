import * as vscode from 'vscode';
import { Loop } from './loop';
import { JobPage } from './job-page';
import type { JobServices } from './job-services';
import type { FinishedRun, JobSession, SessionChange } from './job-session';
import { JobSessions } from './job-sessions';

/** The open pages of all sessions. Keeps them in step with their sessions and with each other. */
export class JobPages {
  readonly sessions: JobSessions;
  readonly loop: Loop;
  private readonly open = new Map<JobSession, JobPage>();

  constructor(readonly services: JobServices) {
    this.sessions = new JobSessions(services, (session, change) => this.follow(session, change));
    this.loop = new Loop(this.sessions, this, services.history);
  }

  get active(): JobSession | undefined {
    return [...this.open].find(([, { panel }]) => panel.active)?.[0];
  }

  get inSight(): JobSession[] {
    return [...this.open].flatMap(([session, { panel }]) => (panel.visible ? session : []));
  }

  /** With the values of the last run, if there was one. */
  showForm(session: JobSession): void {
    session.turnTo('form');
    this.show(session);
  }

  show(session: JobSession, preserveFocus = false): JobPage {
    const known = this.open.get(session);
    known?.panel.reveal(undefined, preserveFocus);
    if (known) return known;
    const viewColumn = this.services.editors.activeModel ? vscode.ViewColumn.Beside : vscode.ViewColumn.Active;
    const page = new JobPage(session, this, { viewColumn: this.columnOfPages() ?? viewColumn, preserveFocus });
    this.open.set(session, page);
    page.panel.onDidDispose(() => this.open.delete(session));
    return page;
  }

  /** Pages gather in one column, which leaves the other to the graphs. */
  private columnOfPages(): vscode.ViewColumn | undefined {
    return [...this.open.values()].find(({ panel }) => panel.visible)?.panel.viewColumn;
  }

  private follow(session: JobSession, change: SessionChange): void {
    const page = this.open.get(session);
    if (change.type === 'filled') page?.update('values');
    else if (change.type === 'resumed') page?.update('values', 'report');
    else if (change.type === 'status') page?.update('status');
    else if (change.type === 'failed') this.show(session, true);
    else if (change.type === 'finished') this.present(session, change.finished, change.again);
    for (const [{ subject }, other] of this.open) if (subject === session.subject) other.update('loop');
  }

  private present(session: JobSession, { result, model }: FinishedRun, again: boolean): void {
    this.open.get(session)?.update('report', 'status');
    if (result.outputModel) this.services.editors.setHeat(vscode.Uri.file(model), undefined);
    // A job may end while the user types somewhere else, so nothing here takes the focus.
    const page = again ? this.open.get(session) : this.show(session, true);
    page?.graph.start();
    if (!result.outputModel) return;
    // A search has written a run of another job, whose form should continue from that.
    if (session.lastRun && session.lastRun.job !== session.job.id) this.loop.makerOf(model);
    const comparison = this.sessions.comparisonOf(model);
    if (comparison?.finished && comparison.status.phase === 'done' && this.open.has(comparison))
      void comparison.runWith(comparison.finished.options, { again: true });
  }
}
