/** One report for all the files of a folder. */
import path from 'node:path';
import type { Dataset } from '../../data/dataset';
import type { Sources } from '../../data/folder/sources';
import type { GoalStatus } from '../../measure/goal';
import type { Judgement } from '../../measure/verdict';
import type { Verification } from '../../measure/verify';
import { ExitCode } from '../../protocol/errors';
import { formatBytes, formatList, plural } from '../../protocol/format';
import type { JobResult, OptionValues } from '../../protocol/jobs';
import type { FactsSection, ReportView, Section, Verdict } from '../../protocol/report';
import { outputsSection, sizeFigure, verificationFigures, verificationHeadline } from '../../report/fidelity-view';
import { generationSections } from '../../report/generation-view';
import { exitCodeOf, rowTone, shownVerdict, VERDICTS, WORST_FIRST } from '../../report/outcome';
import type { Job } from '../job';
import { REPORT_FORMAT_VERSION, type TransformReport } from '../transform/report';

export interface DoneFile extends JobResult {
  /** Within the source folder, and within the output. */
  name: string;
  output: string;
  report: TransformReport;
}

export interface DoneGroup {
  files: DoneFile[];
  /** These are of a pipeline as a whole. */
  verification?: Verification;
  data?: Dataset;
  goal?: GoalStatus;
  sections?: Section[];
}

/** What --json prints for a folder. These names are public. */
export interface FolderReport {
  formatVersion: number;
  job: string;
  /** The bytes are those of the models. */
  input: { path: string; bytes: number };
  output: { path: string; bytes: number };
  options: OptionValues;
  /** That of the pipeline, where the folder is one; else the worst judgement of any model. */
  verification: Judgement & Partial<Verification>;
  goal?: GoalStatus;
  pipelines: { files: string[]; verification: Verification }[];
  files: (TransformReport & { name: string })[];
  sideFiles: string[];
  variants: string[];
  warnings: readonly string[];
}

export function worstOf<Item extends { verdict: Verdict }>(items: readonly Item[]): Item {
  return items.toSorted((a, b) => WORST_FIRST.indexOf(a.verdict) - WORST_FIRST.indexOf(b.verdict))[0]!;
}

/** "Of 3 models, 2 are good and 1 needs a check." */
export function tallyOf(judgements: readonly Judgement[]): string {
  const words: Record<Verdict, [one: string, many: string]> = {
    good: ['agrees with its original', 'agree with their originals'],
    check: ['needs a check', 'need a check'],
    broken: ['is broken', 'are broken'],
    unverified: ['was not verified', 'were not verified'],
  };
  const counts = WORST_FIRST.toReversed().flatMap((verdict) => {
    const count = judgements.filter((each) => each.verdict === verdict).length;
    return count > 0 ? plural(count, ...words[verdict]) : [];
  });
  return `Of ${plural(judgements.length, 'model')}, ${counts.join(', ').replace(/, ([^,]*)$/, ' and $1')}.`;
}

/** A part that was checked by itself can lower its pipeline's verdict, and stands in where that has none. */
function verificationOf({ files, verification }: DoneGroup): Verification {
  if (!verification) return files[0]!.report.verification;
  const parts = files
    .map(({ name, report }) => ({ ...report.verification, reason: `in ${name}, ${report.verification.reason}` }))
    .filter(({ verdict }) => verdict !== 'unverified');
  const operators = [...new Set(files.flatMap(({ report }) => report.verification.runtimeOnlyOperators ?? []))];
  const runtimeOnlyOperators = operators.length > 0 ? operators.sort() : undefined;
  if (verification.verdict === 'unverified')
    return { ...(parts.length > 0 ? worstOf(parts) : verification), runtimeOnlyOperators };
  const worst = worstOf([verification, ...parts]);
  const { verdict, reason, doubt, data } = worst;
  // A decoder that is the whole pipeline has a perplexity too.
  const language = files.length === 1 ? files[0]!.report.verification.language : undefined;
  return { ...verification, verdict, reason, doubt, data, language, runtimeOnlyOperators };
}

interface Finished {
  job: Job;
  options: OptionValues;
  sources: Sources;
  target: string;
  groups: DoneGroup[];
  warnings: readonly string[];
}

export function folderResult(finished: Finished): JobResult {
  const { job, options, sources, target, groups, warnings } = finished;
  const files = groups.flatMap((group) => group.files);
  const bytes = (side: 'input' | 'output'): number => files.reduce((sum, { report }) => sum + report[side].bytes, 0);
  const verifications = groups.map(verificationOf);
  const goals = [...groups, ...files.map(({ report }) => report)].flatMap(({ goal }) => goal ?? []);
  const goal = goals.find(({ met }) => !met) ?? goals[0];
  const { verdict } = worstOf(verifications);
  const report: FolderReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: job.id,
    input: { path: sources.root, bytes: bytes('input') },
    output: { path: target, bytes: bytes('output') },
    options,
    verification: groups.length === 1 ? verifications[0]! : { verdict, reason: tallyOf(verifications) },
    goal,
    pipelines: groups.flatMap((group, at) =>
      group.verification ? { files: group.files.map(({ name }) => name), verification: verifications[at]! } : [],
    ),
    files: files.map(({ name, report: own }) => ({ name, ...own })),
    sideFiles: sources.sideFiles,
    variants: sources.variants,
    warnings,
  };
  const fellShort = files.some(({ exitCode }) => exitCode !== ExitCode.done);
  return {
    report,
    view: present(report, groups, verifications),
    exitCode: fellShort ? ExitCode.shortOfGoal : exitCodeOf(verdict, goal),
    outputFolder: target,
  };
}

function present(
  report: FolderReport,
  groups: readonly DoneGroup[],
  verifications: readonly Verification[],
): ReportView {
  const { input, output, goal, verification } = report;
  const only = groups.length === 1 ? verifications[0] : undefined;
  const files = groups.flatMap((group) => group.files);
  const ofPipelines = groups.flatMap((group, at) => {
    const own = [
      ...generationSections(verifications[at]!),
      ...outputsSection(verifications[at]!),
      ...(group.sections ?? []),
    ];
    if (!group.verification) return [];
    return only ? own : own.map((section) => within(path.posix.dirname(group.files[0]!.name), section));
  });
  const shownOnce = new Set(['Result', 'Options', ...ofPipelines.map(({ title }) => title)]);
  const ofFiles = files.flatMap(({ name, view }) =>
    view.sections
      .filter(({ title }) => !shownOnce.has(title))
      .map((section) => within(name, section, files.length > 1)),
  );
  return {
    title: `${path.basename(input.path)} → ${path.basename(output.path)}`,
    verdict: shownVerdict(verification.verdict, goal),
    headline: [goal?.summary, only ? verificationHeadline(only) : verification.reason].filter(Boolean).join(' '),
    figures: [sizeFigure(input.bytes, output.bytes), ...(only ? verificationFigures(only) : [])],
    warnings: [...report.warnings],
    sections: [
      filesSection(groups, only ? undefined : verifications),
      ...ofPipelines,
      resultSection(report, groups),
      ...ofFiles,
      ...files[0]!.view.sections.filter(({ title }) => title === 'Options'),
    ],
  };
}

/** A section of one file's report, as a part of its folder's. No one graph is there to show its rows in. */
export function within(name: string, section: Section, secondary = true): Section {
  const own = { ...section, title: `${name}: ${section.title}`, secondary: secondary || section.secondary };
  return own.kind === 'table'
    ? { ...own, rows: own.rows.map(({ cells, sortKeys, tone, detail }) => ({ cells, sortKeys, tone, detail })) }
    : own;
}

/** With `verifications`, one for each group, the rows show them too. */
function filesSection(groups: readonly DoneGroup[], verifications: readonly Verification[] | undefined): Section {
  const rows = groups.flatMap(({ files }, at) =>
    files.map(({ output: name, report: { input, output } }) => {
      const { verdict, reason = '', speed } = verifications?.[at] ?? {};
      const sizes = [name, formatBytes(input.bytes), formatBytes(output.bytes)];
      const judged = verdict
        ? [speed ? `${speed.speedup.toFixed(2)}×` : '', `${VERDICTS[verdict].word}: ${reason}`]
        : [];
      return { cells: [...sizes, ...judged], tone: rowTone(verdict) };
    }),
  );
  const judged = verifications ? [{ label: 'Speed', numeric: true }, { label: 'Verdict' }] : [];
  return {
    kind: 'table',
    title: 'Files',
    columns: [{ label: 'File' }, { label: 'Before', numeric: true }, { label: 'After', numeric: true }, ...judged],
    rows,
  };
}

function resultSection(
  { output, sideFiles, variants, files }: FolderReport,
  groups: readonly DoneGroup[],
): FactsSection {
  const data = groups[0]?.data ?? files[0]?.data;
  const facts: FactsSection['facts'] = [['Written to', output.path]];
  if (data) facts.push(['Data', data.description]);
  if (sideFiles.length > 0) facts.push(['Copied', formatList(sideFiles)]);
  if (variants.length > 0) facts.push(['Variants left out', formatList(variants)]);
  return { kind: 'facts', title: 'Result', facts };
}
