import path from 'node:path';
import type { Verification } from '../../measure/verify';
import type { NodeMention, StructureDiff } from '../../protocol/comparison';
import { formatCount, plural } from '../../protocol/format';
import type { ReportView, Section, TableRow } from '../../protocol/report';
import { outputsSection, sizeFigure, verificationFigures, verificationHeadline } from '../fidelity-view';
import { depthChart, heatMaps, layersSection, worstLayerSentence } from './layer-views';
import type { CompareReport } from './report';

export function presentComparison(report: CompareReport, verification: Verification): ReportView {
  const { reference, other, goal, layers, verdict } = report;
  const [first, second] = distinctNames(reference.path, other.path);
  return {
    title: `${second} against ${first}`,
    verdict: goal?.met === false && verdict === 'good' ? 'check' : verdict,
    headline: [goal?.summary, verificationHeadline(verification), worstLayerSentence(layers)].filter(Boolean).join(' '),
    figures: [sizeFigure(reference.bytes, other.bytes), ...verificationFigures(verification)],
    warnings: [...report.warnings],
    sections: [
      ...outputsSection(verification),
      ...(layers.length > 0 ? [layersSection(layers, report.data.layerSamples)] : []),
      ...structureSections(report.structure),
    ],
    charts: layers.length > 1 ? [depthChart(layers)] : [],
    heat: layers.length > 0 ? heatMaps(layers, reference.path, other.path) : [],
  };
}

/** File names, with their folders where those alone tell them apart. */
function distinctNames(...files: [string, string]): string[] {
  const alike = path.basename(files[0]) === path.basename(files[1]);
  return files.map((file) => path.join(alike ? path.basename(path.dirname(file)) : '', path.basename(file)));
}

function structureSections({ added, removed, changed, unchanged }: StructureDiff): Section[] {
  const groups = (change: string, nodes: readonly NodeMention[], key: 'nodes' | 'originalNodes'): TableRow[] => {
    const byOp = new Map<string, string[]>();
    for (const { op, name } of nodes) if (!byOp.get(op)?.push(name)) byOp.set(op, [name]);
    return [...byOp]
      .sort(([, a], [, b]) => b.length - a.length)
      .map(([op, names]) => ({
        cells: [op, change, formatCount(names.length)],
        sortKeys: [op, change, names.length],
        [key]: names,
      }));
  };
  const conversions = [...new Set(changed.map(({ from, to }) => `${from} → ${to}`))];
  const rows = [
    ...conversions.flatMap((conversion) => {
      const nodes = changed.filter(({ from, to }) => `${from} → ${to}` === conversion);
      return groups(
        conversion,
        nodes.map(({ op, otherName }) => ({ op, name: otherName })),
        'nodes',
      );
    }),
    ...groups('added', added, 'nodes'),
    ...groups('removed', removed, 'originalNodes'),
  ];
  const counts = `${formatCount(added.length)} added, ${formatCount(removed.length)} removed, ${formatCount(unchanged)} unchanged`;
  const summary = `${plural(changed.length, 'node')} changed in precision, ${counts}.`;
  if (rows.length === 0) return [{ kind: 'list', title: 'Structure', items: ['The models have the same nodes.'] }];
  const columns = [{ label: 'Operator' }, { label: 'Change' }, { label: 'Nodes', numeric: true }];
  return [{ kind: 'table', title: 'Structure', note: summary, columns, rows, terminalRows: 10 }];
}
