import type { Verification } from '../../measure/verify';
import type { NodeMention, StructureDiff } from '../../protocol/comparison';
import { formatCount, plural } from '../../protocol/format';
import type { ReportView, Section, TableRow } from '../../protocol/report';
import { distinctNames } from '../../report/distinct-names';
import { outputsSection, sizeFigure, verificationFigures, verificationHeadline } from '../../report/fidelity-view';
import { groupBy } from '../group-by';
import { shownVerdict } from '../../report/outcome';
import { depthChart, heatMaps, layersSection, worstLayerSentence } from './layer-views';
import { nextStepSection } from './next-step-view';
import type { CompareReport } from './report';

export function presentComparison(
  report: CompareReport,
  verification: Verification,
  examples: readonly Section[],
): ReportView {
  const { reference, other, goal, layers, verdict } = report;
  const nameOf = distinctNames([reference.path, other.path]);
  return {
    title: `${nameOf(other.path)} against ${nameOf(reference.path)}`,
    verdict: shownVerdict(verdict, goal),
    headline: [goal?.summary, verificationHeadline(verification), worstLayerSentence(layers)].filter(Boolean).join(' '),
    figures: [sizeFigure(reference.bytes, other.bytes), ...verificationFigures(verification)],
    warnings: [...report.warnings],
    sections: [
      ...examples,
      ...outputsSection(verification),
      ...(layers.length > 0 ? [layersSection(layers, report.data.layerSamples)] : []),
      ...(report.nextStep ? [nextStepSection(report.nextStep, other.bytes)] : []),
      ...structureSections(report.structure),
    ],
    charts: layers.length > 1 ? [depthChart(layers)] : [],
    heat: layers.length > 0 ? heatMaps(layers, reference.path, other.path) : [],
  };
}

function structureSections({ added, removed, changed, unchanged }: StructureDiff): Section[] {
  const groups = (change: string, nodes: readonly NodeMention[], key: 'nodes' | 'originalNodes'): TableRow[] =>
    groupBy(nodes, ({ op }) => op)
      .sort(([, a], [, b]) => b.length - a.length)
      .map(([op, group]) => ({
        cells: [op, change, formatCount(group.length)],
        sortKeys: [op, change, group.length],
        [key]: group.map(({ name }) => name),
      }));
  const rows = [
    ...groupBy(changed, ({ from, to }) => `${from} → ${to}`).flatMap(([conversion, nodes]) =>
      groups(
        conversion,
        nodes.map(({ op, otherName }) => ({ op, name: otherName })),
        'nodes',
      ),
    ),
    ...groups('added', added, 'nodes'),
    ...groups('removed', removed, 'originalNodes'),
  ];
  const counts = `${formatCount(added.length)} added, ${formatCount(removed.length)} removed, ${formatCount(unchanged)} unchanged`;
  const summary = `${plural(changed.length, 'node')} changed in precision, ${counts}.`;
  if (rows.length === 0) return [{ kind: 'list', title: 'Structure', items: ['The models have the same nodes.'] }];
  const columns = [{ label: 'Operator' }, { label: 'Change' }, { label: 'Nodes', numeric: true }];
  return [{ kind: 'table', title: 'Structure', note: summary, columns, rows, terminalRows: 10 }];
}
