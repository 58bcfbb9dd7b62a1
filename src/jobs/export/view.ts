import path from 'node:path';
import { formatShape } from '../../ir/value-type';
import { formatBytes, plural } from '../../protocol/format';
import type { FactsSection, Figure, ReportView, Section } from '../../protocol/report';
import { formatDecibels } from '../../report/fidelity-view';
import { rowTone, VERDICTS } from '../../report/outcome';
import { lowestOf, type Agreement } from './agreement';
import type { ExportedModel, ExportReport } from './report';

const EXPORTERS = { trace: 'Tracing', dynamo: 'Dynamo', optimum: 'Optimum' };

export function presentExport(report: ExportReport): ReportView {
  const { input, output, models, verification } = report;
  const { verdict, sqnr } = verification;
  const figures: Figure[] = [
    { label: 'Size', value: formatBytes(output.bytes), detail: plural(models.length, 'model') },
  ];
  if (sqnr !== undefined)
    figures.push({
      label: 'Fidelity',
      value: formatDecibels(sqnr),
      detail: 'lowest SQNR against PyTorch',
      tone: VERDICTS[verdict].tone,
    });
  const facts: FactsSection['facts'] = [
    ['Written to', output.path],
    ['Model', input.description],
    ['Exporter', `${EXPORTERS[report.exporter]}, with PyTorch ${report.torchVersion}`],
    ['Opset', String(models[0]?.opset)],
  ];
  return {
    title: `${path.basename(input.path)} → ${path.basename(output.path)}`,
    verdict,
    headline: headlineOf(verification),
    figures,
    warnings: [...report.warnings],
    sections: [
      ...casesSection(verification),
      ...models.map((model) => interfaceSection(model, models.length > 1)),
      { kind: 'facts', title: 'Result', facts },
    ],
  };
}

function headlineOf({ verdict, reason, cases }: Agreement): string {
  if (verdict === 'good')
    return `The result agrees with PyTorch in ${plural(cases.length, 'case')}: at worst, ${reason}.`;
  if (verdict === 'unverified') return `The result was not verified: ${reason}.`;
  const holdsAsExported = cases.length > 2 && cases.slice(0, 2).every((each) => each.verdict === 'good');
  const advice = holdsAsExported ? ' It is right at the sizes of its export, so open fewer axes with --open-axes.' : '';
  return `${verdict === 'check' ? 'Check the result' : 'The result is broken'}: ${reason}.${advice}`;
}

function casesSection({ cases }: Agreement): Section[] {
  const rows = cases.map(({ label, inputShapes, outputs, verdict }) => ({
    cells: [
      label,
      [...new Set(Object.values(inputShapes).map(formatShape))].join(' '),
      Number.isFinite(lowestOf(outputs)) ? formatDecibels(lowestOf(outputs)) : VERDICTS[verdict].word,
    ],
    tone: rowTone(verdict),
  }));
  const columns = [{ label: 'Case' }, { label: 'Input shapes' }, { label: 'Lowest SQNR', numeric: true }];
  return rows.length > 0 ? [{ kind: 'table', title: 'Compared with PyTorch', columns, rows }] : [];
}

function interfaceSection({ path: file, inputs, outputs }: ExportedModel, isOneOfMany: boolean): Section {
  // The caches of later layers are like those of the first.
  const shown = [...inputs, ...outputs].filter(({ name }) => !/^(past_key_values|present)\.[1-9]/.test(name));
  return {
    kind: 'facts',
    title: isOneOfMany ? path.basename(file) : 'Inputs and outputs',
    facts: shown.map(({ name, type = '', shape }) => [name, type + (shape ? formatShape(shape) : '')]),
    secondary: isOneOfMany,
  };
}
