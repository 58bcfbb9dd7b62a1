import path from 'node:path';
import * as vscode from 'vscode';
import { findJob } from '../../dispatch/catalog';
import { compareJob } from '../../jobs/compare/job';
import { quantizeJob } from '../../jobs/quantize/job';
import { plural } from '../../protocol/format';
import type { JobRequest } from '../../protocol/jobs';
import { CHOICE_LABELS, type ChoiceKind, type LayerChoice, type LayerTarget, type LoopView } from '../../protocol/loop';
import { askForRangeMethod } from '../dialogs';
import type { JobPages } from './job-pages';
import type { JobSession } from './job-session';
import type { JobSessions } from './job-sessions';
import { guessFloatModel } from '../runs/guess-original';
import { kindsOf, listChoices, toggleChoices, withChoices } from '../runs/layer-choices';
import { layersOf } from '../runs/layer-names';
import { isOnDisk } from '../runs/run';
import type { RunHistory } from '../runs/run-history';
import { runsTable } from '../runs/runs-table';

/**
 * Choose for some layers, run again, see what changed. The choices are values in the form of the job that makes the
 * model, its "maker", and every page about that model shows them.
 */
export class Loop {
  constructor(
    private readonly sessions: JobSessions,
    private readonly pages: JobPages,
    private readonly history: RunHistory,
  ) {}

  viewFor(session: JobSession): LoopView | undefined {
    const maker = this.makerFor(session);
    // In another job's form, the choices would look like options of that job.
    if (!maker || (maker !== session && session.status.phase === 'editing')) return undefined;
    const runs = this.history.runsOf(maker.subject);
    const other = this.othersAtWork(session)[0]?.status;
    return {
      kinds: kindsFor(maker),
      choices: listChoices(maker.lastRun?.options ?? {}, maker.options),
      runs: runs.length > 1 || !runs.every(isOnDisk) ? runsTable(runs) : undefined,
      progress: other?.phase === 'running' ? other.progress : undefined,
    };
  }

  async choose(kind: ChoiceKind, target: LayerTarget): Promise<void> {
    const maker = this.makerOf(target.model);
    if (!kindsFor(maker).includes(kind)) {
      const mode = maker.values.mode ?? maker.lastRun?.mode;
      return tell(
        `"${CHOICE_LABELS[kind]}" has no effect in the ${String(mode ?? maker.job.id)} mode; use int8 with sample data.`,
      );
    }
    const comparison = this.sessions.comparisonOf(target.model)?.finished?.result.view;
    const layers = layersOf(target, { layers: maker.lastRun?.layers, comparison });
    if (layers.length === 0)
      return tell(
        `Nothing there is a layer that is quantized in ${path.basename(maker.subject)}; choose one such as a Conv or a MatMul.`,
      );
    const method = kind === 'method' ? await askForRangeMethod(plural(layers.length, 'layer')) : undefined;
    if (kind === 'method' && !method) return;
    const choices = layers.map((layer) => ({ kind, layer, method }));
    maker.fill(withChoices(maker.values, choices));
    if (!this.pages.inSight.some((session) => this.makerFor(session) === maker)) this.pages.show(maker, true);
  }

  async takeStep(target: LayerTarget): Promise<void> {
    const maker = this.makerOf(target.model);
    const { values } = maker;
    await this.choose('float', target);
    // Otherwise the user has been told why nothing could be chosen.
    if (maker.values !== values) await this.runAgain(maker);
  }

  toggle(session: JobSession, choices: readonly LayerChoice[]): void {
    const maker = this.makerFor(session);
    maker?.fill(toggleChoices(maker.values, choices));
  }

  /** The options of a model that was made elsewhere are not known, so its form comes first. */
  async runAgain(maker: JobSession | undefined): Promise<void> {
    if (maker?.lastRun) await maker.run({ again: true });
    else if (maker) this.pages.showForm(maker);
  }

  /** `again` is for a run that the user follows on the page where they asked for it. */
  async apply({ job: id, options }: JobRequest, again: boolean): Promise<void> {
    const job = findJob(id);
    const session = job && this.sessions.of(job, String(options.model));
    if (!session) return;
    if (!again) this.pages.show(session);
    await session.runWith(options, { again });
  }

  /** The one that the page of `session` shows the progress of. */
  atWork(session: JobSession): JobSession | undefined {
    return session.isRunning ? session : this.othersAtWork(session)[0];
  }

  /** Undefined for a page that offers no layer choices. */
  makerFor(session: JobSession): JobSession | undefined {
    if (session.job === quantizeJob) return session;
    const model = session.finished?.model;
    const origin = model && this.history.originOf(model);
    if (session.job === compareJob && model && !origin) return this.sessions.of(quantizeJob, session.subject);
    const job = origin && origin.original === session.subject ? findJob(origin.run.job) : undefined;
    return job && kindsOf(job, {}).length > 0 ? this.sessions.of(job, session.subject) : undefined;
  }

  /** With the options of the run that wrote the model. For a float model, it is the form that would quantize it. */
  makerOf(model: string): JobSession {
    const origin = this.history.originOf(model);
    const job = origin && findJob(origin.run.job);
    if (!origin) {
      const original = this.sessions.comparisonOf(model)?.subject ?? guessFloatModel(model) ?? model;
      return this.sessions.of(quantizeJob, original);
    }
    if (!job || kindsOf(job, {}).length === 0) return this.sessions.of(quantizeJob, model);
    const maker = this.sessions.of(job, origin.original);
    maker.resume(origin.run);
    return maker;
  }

  private othersAtWork(session: JobSession): JobSession[] {
    return this.sessions.all.filter(
      (other) =>
        other !== session &&
        other.subject === session.subject &&
        other.status.phase === 'running' &&
        other.status.again,
    );
  }
}

function kindsFor({ job, values, lastRun }: JobSession): ChoiceKind[] {
  return kindsOf(job, { ...values, mode: values.mode ?? lastRun?.mode });
}

function tell(message: string): void {
  void vscode.window.showInformationMessage(message);
}
