import { formatBytes, formatList, plural } from '../../protocol/format';
import type { Section } from '../../protocol/report';
import type { RefinementStep } from '../../quantize/refine/refinement';
import { formatDecibels } from '../../report/fidelity-view';
import { groupBy } from '../group-by';
import type { NodeReport, Treatment } from './node-report';

const WORDS: Record<Treatment, string> = {
  static: 'Quantized, with calibrated ranges',
  dynamic: 'Quantized, with ranges found at run time',
  stored: 'Weights quantized, computed in float',
  float: 'Left in float',
};
/** The JSON report has them all. */
const MOST_ROWS = 2000;

function heaviestFirst(nodes: readonly NodeReport[], keyOf: (node: NodeReport) => string): NodeReport[][] {
  return groupBy(nodes, keyOf)
    .map(([, group]) => group)
    .sort((a, b) => weightBytes(b) - weightBytes(a));
}

function weightBytes(nodes: readonly NodeReport[]): number {
  return nodes.reduce((sum, node) => sum + node.weightBytes, 0);
}

/** "12 Conv, 1 Gemm". */
function operators(nodes: readonly NodeReport[]): string {
  return formatList(heaviestFirst(nodes, ({ op }) => op).map((group) => `${group.length} ${group[0]?.op}`));
}

/** A weight with several readers counts once, with the first. */
function weights(nodes: readonly NodeReport[]): string {
  const all = weightBytes(nodes);
  const own = nodes.reduce((left, { sharedBytes = 0 }) => left - sharedBytes, all);
  return own > 0 ? formatBytes(own) : all > 0 ? 'shared' : '';
}

const names = (nodes: readonly NodeReport[]): string[] => nodes.slice(0, MOST_ROWS).map(({ name }) => name);

export function placementSections(nodes: readonly NodeReport[]): Section[] {
  const inFloat = nodes.filter(({ reason }) => reason);
  const sections: Section[] = [
    {
      kind: 'table',
      title: 'Layers',
      columns: [{ label: 'Treatment' }, { label: 'Nodes' }, { label: 'Float weights', numeric: true }],
      rows: heaviestFirst(nodes, ({ treatment }) => treatment).map((group) => ({
        cells: [WORDS[group[0]!.treatment], operators(group), weights(group)],
        nodes: names(group),
      })),
    },
    {
      kind: 'table',
      title: 'What stayed in float, and why',
      columns: [{ label: 'Nodes' }, { label: 'Why' }, { label: 'Weights' }],
      rows: heaviestFirst(inFloat, ({ reason }) => reason ?? '').map((group) => {
        const stored = group.filter(({ treatment }) => treatment === 'stored').length;
        const storage = !weightBytes(group)
          ? ''
          : stored === 0
            ? 'float'
            : stored === group.length
              ? 'quantized'
              : `${stored} of ${group.length} quantized`;
        return {
          cells: [
            group.length === 1 ? `${group[0]!.op} ${group[0]!.name}` : operators(group),
            group[0]!.reason ?? '',
            storage,
          ],
          nodes: names(group),
        };
      }),
    },
    {
      kind: 'table',
      title: 'Placement of each node',
      note:
        nodes.length > MOST_ROWS
          ? `The first ${MOST_ROWS} of ${plural(nodes.length, 'node')}; the JSON report has them all.`
          : undefined,
      secondary: true,
      columns: [{ label: 'Node' }, { label: 'Operator' }, { label: 'Treatment' }, { label: 'Why' }],
      rows: nodes
        .slice(0, MOST_ROWS)
        .map(({ name, op, treatment, reason }) => ({ cells: [name, op, treatment, reason ?? ''], nodes: [name] })),
    },
  ];
  return sections.filter((section) => section.kind !== 'table' || section.rows.length > 0);
}

export function refinementSection(steps: readonly RefinementStep[]): Section {
  const rows = steps.filter(({ step, kept }) => kept || !steps.some((other) => other.step === step && other.kept));
  // Of a step that was tried in several ways, only the best is shown; the JSON report has them all.
  const best = rows.filter((row) => !rows.some((other) => other.step === row.step && other.sqnr > row.sqnr));
  return {
    kind: 'table',
    title: 'Refinement',
    note: 'Each step was measured on samples held out from calibration, on top of those kept before it. A step must gain enough to be worth its cost, and class probabilities were softened first.',
    columns: [{ label: 'Step' }, { label: 'SQNR', numeric: true }, { label: 'Outcome' }],
    rows: best.map(({ step, description, sqnr, kept }) => ({
      cells: [description, formatDecibels(sqnr), step === 'start' ? 'start' : kept ? 'kept' : 'not kept'],
    })),
  };
}

export function fusedSection(count: number): Section[] {
  const item = `For speed, ${plural(count, 'MatMul')} and their biases are written as ONNX Runtime's MatMulIntegerToFloat; --format qdq keeps to standard operators.`;
  return count > 0 ? [{ kind: 'list', title: 'Format', items: [item] }] : [];
}
