/** Compares two folders: pipelines token by token, and other models file by file. */
import path from 'node:path';
import { isFolder } from '../../data/folder/layout';
import { roleOf } from '../../data/folder/roles';
import { requireSideFiles } from '../../data/folder/side-files';
import { readSources, type Group, type Sources } from '../../data/folder/sources';
import { saveText } from '../../files/save-text';
import { checkGoal, hasGoal, type GoalStatus } from '../../measure/goal';
import type { Judgement } from '../../measure/verdict';
import type { Verification } from '../../measure/verify';
import { ExitCode, InputError, JobError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import type { ReportView } from '../../protocol/report';
import { outputsSection, sizeFigure, verificationFigures, verificationHeadline } from '../../report/fidelity-view';
import { generationSections } from '../../report/generation-view';
import { rowTone, shownVerdict, VERDICTS } from '../../report/outcome';
import { renderReport, reportFormatOf } from '../../report/render-report';
import { claimOutput, requireUnchanged } from '../claim-output';
import { openPipelineSamples, verifyPipeline } from '../folder/pipeline-samples';
import { tallyOf, within, worstOf } from '../folder/report';
import type { JobContext } from '../job-context';
import { contextWithin } from '../new-context';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import { compareJob, type CompareOptions } from './job';
import type { CompareReport } from './report';
import { runCompare } from './run';

/** A model or a pipeline that both folders hold. These names are public. */
interface Compared extends Judgement {
  /** In the compared folder. */
  files: string[];
  goal?: GoalStatus;
  /** Of a pipeline. */
  verification?: Verification;
  /** Of a file, as `compare` reports on it alone. */
  comparison?: CompareReport;
}

/** What --json prints for two folders. These names are public. */
export interface FolderComparison extends Judgement {
  formatVersion: number;
  job: string;
  reference: { path: string; bytes: number };
  other: { path: string; bytes: number };
  goal?: GoalStatus;
  models: Compared[];
  warnings: readonly string[];
}

type Shown = Compared & { view: ReportView };

export async function compareAny(options: CompareOptions, context: JobContext): Promise<JobResult> {
  const { model, other, output, force, followLinks } = options;
  if (!isFolder(model) && !isFolder(other)) return runCompare(options, context);
  context.progress('Reading the folders');
  const read = (location: string, files?: string[]): Sources =>
    isFolder(location)
      ? readSources(location, { files, followLinks })
      : readSources(path.dirname(location), { files: [path.resolve(location)], followLinks });
  const [before, after] = [read(model), read(other, options.files)];
  const pairs = pairsOf(before, after).map(withSameParts);
  const [only] = pairs;
  if (only && pairs.length === 1 && !only[0].pipeline) return runCompare(onFiles(only, options), context);

  const format = output === undefined ? undefined : reportFormatOf(output);
  const [references, others] = ([0, 1] as const).map((side) =>
    pairs.flatMap((pair) => pair[side].sources.map(({ file }) => file)),
  );
  if (output) claimOutput(compareJob, options, [...references!, ...others!], context);
  const all: Shown[] = [];
  for (const pair of pairs) all.push(await comparePair(pair, options, context));
  requireUnchanged(...references!, ...others!);

  const [bytes = 0, otherBytes = 0] = [references!, others!].map((files) =>
    files.reduce((sum, file) => sum + file.bytes, 0),
  );
  const { verdict, reason } = all.length === 1 ? all[0]! : { ...worstOf(all), reason: tallyOf(all) };
  const goal = all.find((each) => each.goal?.met === false)?.goal ?? all[0]?.goal;
  const report: FolderComparison = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: compareJob.id,
    reference: { path: before.root, bytes },
    other: { path: after.root, bytes: otherBytes },
    verdict,
    reason,
    goal,
    models: all.map((each) => ({ ...each, view: undefined })),
    warnings: context.warnings,
  };
  const shown = all.length === 1 ? all[0]!.view : summaryOf(all, reason);
  const view: ReportView = {
    title: `${path.basename(before.root)} and ${path.basename(after.root)}`,
    verdict: shownVerdict(verdict, goal),
    headline: [goal?.summary, shown.headline].filter(Boolean).join(' '),
    figures: [sizeFigure(bytes, otherBytes), ...shown.figures],
    warnings: [...context.warnings],
    sections: shown.sections,
  };
  if (output && format) saveText(output, renderReport({ report, view }, format), force);
  return { report, view, exitCode: goal?.met === false ? ExitCode.shortOfGoal : ExitCode.done };
}

type Pair = [reference: Group, other: Group];

function pairsOf(before: Sources, after: Sources): Pair[] {
  if (before.groups.length === 1 && after.groups.length === 1) return [[before.groups[0]!, after.groups[0]!]];
  return before.groups.map((group) => {
    const found = after.groups.filter(({ key }) => key === group.key);
    const name = group.sources[0]!.name;
    if (found.length === 0)
      throw new InputError(
        `${after.root} has nothing to compare with ${name}; compare files, or give a folder that has it.`,
      );
    if (found.length === 1) return [group, found[0]!];
    const names = found.flatMap(({ sources }) => sources.map((source) => source.name));
    throw new InputError(
      `${after.root} holds several forms of ${name} (${formatList(names)}); choose one with --files.`,
    );
  });
}

/** A form of a decoder that only one folder holds has nothing to be set against. */
function withSameParts(pair: Pair): Pair {
  const keep = (own: Group, { sources: theirs }: Group): Group => {
    const sources = own.sources.filter(({ name }) => theirs.some((other) => roleOf(other.name) === roleOf(name)));
    return own.pipeline && sources.length > 0 ? { ...own, sources } : own;
  };
  return [keep(pair[0], pair[1]), keep(pair[1], pair[0])];
}

function onFiles([reference, other]: Pair, options: CompareOptions): CompareOptions {
  return { ...options, model: reference.sources[0]!.file.path, other: other.sources[0]!.file.path };
}

async function comparePair(pair: Pair, options: CompareOptions, context: JobContext): Promise<Shown> {
  const [{ pipeline }, other] = pair;
  const files = other.sources.map(({ name }) => name);
  const asFiles = async (): Promise<Shown> => {
    const { report, view } = await runCompare(
      { ...onFiles(pair, options), output: undefined },
      contextWithin(context, options, files[0]!),
    );
    const comparison = report as CompareReport;
    return { files, verdict: comparison.verdict, reason: comparison.reason, goal: comparison.goal, comparison, view };
  };
  if (!pipeline && !other.pipeline) return asFiles();
  if (!pipeline || !other.pipeline || Boolean(pipeline.encoder) !== Boolean(other.pipeline.encoder))
    throw new InputError(
      `${formatList(files)} cannot stand in for ${pair[0].sources[0]!.name}; compare two forms of one model.`,
    );

  await requireSideFiles(pipeline, options);
  const samples = await openPipelineSamples(pipeline, options, { learns: false, judges: true }, context);
  const whole = await verifyPipeline(samples, other.pipeline, context, options.maxSamples);
  if (!whole.data) throw new JobError(`The models could not be compared: ${whole.reason}.`);
  // A decoder by itself is judged by its perplexity too.
  const alone = !pipeline.encoder && files.length === 1 && pair[0].sources.length === 1 ? await asFiles() : undefined;
  const { verdict, reason, doubt, data } = worstOf(alone?.comparison ? [whole, alone.comparison] : [whole]);
  const verification = { ...whole, verdict, reason, doubt, data, language: alone?.comparison?.language };
  const sections = [
    ...generationSections(verification),
    ...outputsSection(verification),
    ...(alone?.view.sections.map((section) => within(files[0]!, section)) ?? []),
  ];
  return {
    files,
    verdict,
    reason,
    goal: hasGoal(options) ? checkGoal(options, whole.outputs) : undefined,
    verification,
    comparison: alone?.comparison,
    view: {
      title: '',
      headline: verificationHeadline(verification),
      figures: verificationFigures(verification),
      warnings: [],
      sections,
    },
  };
}

function summaryOf(all: readonly Shown[], headline: string): Pick<ReportView, 'headline' | 'figures' | 'sections'> {
  const rows = all.map(({ files, verdict, reason }) => ({
    cells: [formatList(files, 2), `${VERDICTS[verdict].word}: ${reason}`],
    tone: rowTone(verdict),
  }));
  return {
    headline,
    figures: [],
    sections: [
      { kind: 'table', title: 'Models', columns: [{ label: 'Model' }, { label: 'Verdict' }], rows },
      ...all.flatMap(({ files, view }) => view.sections.map((section) => within(files[0]!, section))),
    ],
  };
}
