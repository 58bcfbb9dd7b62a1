import path from 'node:path';
import { formatMilliseconds, plural } from '../protocol/format';
import type { ReportView, Section, TableSection } from '../protocol/report';
import { outputsSection, sizeFigure, verificationFigures, verificationHeadline } from '../report/fidelity-view';
import { rowTone, VERDICTS } from '../report/outcome';
import type { RecipeStep } from './format';
import type { FinishedStep, RecipeReport } from './report';
import { writesModel } from './step-jobs';

export function stepLabel({ job, name }: RecipeStep, index: number): string {
  return `Step ${index + 1}, ${name ? `${name} (${job.id})` : job.id}`;
}

export function presentRecipe(report: RecipeReport, steps: readonly FinishedStep[]): ReportView {
  const { input, output, verification, notes } = report;
  const views = steps.map(({ result }) => result.view);
  const lasting = (model: string): boolean => [input.path, output?.path].includes(path.resolve(model));
  const main = steps.findLast(({ step }) => writesModel(step.job)) ?? steps.at(-1)!;
  const wasRun = verification && verification.verdict !== 'unverified';
  const headline = !verification
    ? main.result.view.headline
    : wasRun
      ? verificationHeadline(verification)
      : `The last model was not compared with the original: ${verification.reason}. Each step has its own verdict.`;
  const size = input.bytes && output?.bytes ? [sizeFigure(input.bytes, output.bytes)] : [];
  const sections: Section[] = [stepsSection(steps), ...(verification ? outputsSection(verification) : [])];
  if (notes.length > 0) sections.push({ kind: 'list', title: 'How the recipe was read', items: [...notes] });
  if (output) sections.push({ kind: 'facts', title: 'Result', facts: [['Written to', output.path]] });
  return {
    title: [report.recipe, output?.path].flatMap((file) => (file ? path.basename(file) : [])).join(' → '),
    verdict: report.verdict,
    headline: [
      `${plural(steps.length, 'step')} ran.`,
      headline,
      ...shortfalls(steps, verification ? undefined : main),
    ].join(' '),
    figures:
      verification && (wasRun || size.length > 0)
        ? [...size, ...verificationFigures(verification)]
        : main.result.view.figures,
    warnings: [...report.warnings],
    sections: [...sections, ...steps.flatMap((step, index) => ownSections(step, index, step === main))],
    charts: views.flatMap(({ charts = [] }) => charts),
    heat: views.flatMap(({ heat = [] }) => heat).filter(({ model }) => lasting(model)),
  };
}

function shortfalls(steps: readonly FinishedStep[], told: FinishedStep | undefined): string[] {
  return steps.flatMap((finished, index) =>
    finished.result.exitCode && finished !== told
      ? `${stepLabel(finished.step, index)}: ${finished.result.view.headline}`
      : [],
  );
}

function stepsSection(steps: readonly FinishedStep[]): TableSection {
  return {
    kind: 'table',
    title: 'Steps',
    note: 'A step that writes a model is measured against the model before it.',
    columns: [{ label: 'Step' }, { label: 'Verdict' }, { label: 'Result' }, { label: 'Took', numeric: true }],
    rows: steps.map(({ step, result: { view }, seconds }, index) => {
      const verdict = view.verdict ? VERDICTS[view.verdict].word.toLowerCase() : '';
      const figures = view.figures.slice(0, 4).map(({ label, value }) => `${label}: ${value}`);
      const summary = writesModel(step.job) ? figures.join('; ') : view.headline;
      const label = stepLabel(step, index).replace(/^Step (\d+),/, '$1');
      return { cells: [label, verdict, summary, formatMilliseconds(seconds * 1000)], tone: rowTone(view.verdict) };
    }),
  };
}

/** The sections of measuring steps are shown. Those of other steps start folded. */
function ownSections({ step, result }: FinishedStep, index: number, last: boolean): Section[] {
  const folded = writesModel(step.job);
  return result.view.sections
    .filter(({ title }) => !(folded && !last && title === 'Result'))
    .map((section) => ({
      ...section,
      title: `${stepLabel(step, index)}: ${section.title}`,
      secondary: folded || section.secondary,
    }));
}
