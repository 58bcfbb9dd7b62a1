import path from 'node:path';
import { formatWhole } from '../../protocol/format';
import type { FactsSection, ReportView, Section } from '../../protocol/report';
import { outputsSection, sizeFigure, verificationFigures, verificationHeadline } from '../../report/fidelity-view';
import type { Job } from '../job';
import { generationSections } from '../../report/generation-view';
import { shownVerdict } from '../../report/outcome';
import type { TransformReport } from './report';

export function presentTransform(
  job: Job,
  report: TransformReport,
  own: readonly Section[],
  examples: readonly Section[],
): ReportView {
  const { input, output, verification, goal } = report;
  return {
    title: `${path.basename(input.path)} → ${path.basename(output.path)}`,
    verdict: shownVerdict(verification.verdict, goal),
    headline: [goal?.summary, verificationHeadline(verification)].filter(Boolean).join(' '),
    figures: [sizeFigure(input.bytes, output.bytes), ...verificationFigures(verification)],
    warnings: [...report.warnings],
    sections: [
      ...examples,
      ...generationSections(verification),
      ...outputsSection(verification),
      ...own,
      ...changesSection(report),
      runSection(report),
      optionsSection(job, report),
    ],
  };
}

function changesSection({ changes }: TransformReport): Section[] {
  const rows = changes.map(({ summary, count }) => ({ cells: [summary, formatWhole(count)] }));
  return rows.length > 0
    ? [
        {
          kind: 'table',
          title: 'Graph changes',
          columns: [{ label: 'Change' }, { label: 'Count', numeric: true }],
          rows,
          secondary: true,
        },
      ]
    : [];
}

function runSection({ input, output, data }: TransformReport): FactsSection {
  const change = (key: 'opset' | 'irVersion' | 'nodeCount'): string =>
    input[key] === output[key] ? `${input[key]}` : `${input[key] || 'none'} → ${output[key]}`;
  const facts: FactsSection['facts'] = [['Written to', output.path]];
  const { dataPath, dataFiles = 1 } = output;
  if (dataPath) facts.push(['Weights in', dataFiles > 1 ? `${dataPath} and ${dataFiles - 1} more` : dataPath]);
  if (data) facts.push(['Data', data.description]);
  // A model with only ai.onnx.ml operators imports no standard opset.
  if (output.opset > 0) facts.push(['Opset', change('opset')]);
  facts.push(['Nodes', change('nodeCount')]);
  return { kind: 'facts', title: 'Result', facts };
}

function optionsSection({ fields }: Job, { options }: TransformReport): FactsSection {
  const shown = fields.filter(
    ({ key, place, path: isPath }) => options[key] !== undefined && place !== 'hidden' && !isPath,
  );
  const text = (value: unknown): string =>
    typeof value === 'boolean' ? (value ? 'yes' : 'no') : Array.isArray(value) ? value.join(', ') : String(value);
  return {
    kind: 'facts',
    title: 'Options',
    facts: shown.map(({ key, label }) => [label, text(options[key])]),
    secondary: true,
  };
}
