import { formatBytes, formatList, plural } from '../../protocol/format';
import type { Section } from '../../protocol/report';
import type { RefinementStep } from '../../quantize/refine/refinement';
import { formatDecibels } from '../../report/fidelity-view';
import { groupBy } from '../group-by';
import type { NodeReport } from './node-report';
import { rescalingInWords, schemeInWords, whyScheme } from './scheme-notes';
import { shortNames } from '../../protocol/short-names';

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

function nodeOrOperators(nodes: readonly NodeReport[], shorten: (name: string) => string): string {
  if (nodes.length !== 1) return operators(nodes);
  const { op, name } = nodes[0]!;
  return shorten(name).includes(op) ? shorten(name) : `${op} ${shorten(name)}`;
}

/** A weight with several readers counts once, with the first. */
function weights(nodes: readonly NodeReport[]): string {
  const all = weightBytes(nodes);
  const own = nodes.reduce((left, { sharedBytes = 0 }) => left - sharedBytes, all);
  return own > 0 ? formatBytes(own) : all > 0 ? 'shared' : '';
}

const names = (nodes: readonly NodeReport[]): string[] => nodes.slice(0, MOST_ROWS).map(({ name }) => name);

export function placementSections(nodes: readonly NodeReport[]): Section[] {
  const shorten = shortNames(nodes.map(({ name }) => name));
  const inFloat = nodes.filter(({ reason }) => reason);
  const inBlocks = nodes.some(({ scheme }) => scheme === 'dynamic' || scheme === 'static')
    ? nodes.filter(({ scheme }) => scheme === 'blocked')
    : [];
  const sections: Section[] = [
    {
      kind: 'table',
      title: 'Layers',
      columns: [{ label: 'Scheme' }, { label: 'Nodes' }, { label: 'Float weights', numeric: true }],
      rows: heaviestFirst(nodes, ({ scheme }) => scheme).map((group) => ({
        cells: [schemeInWords(group[0]!), operators(group), weights(group)],
        nodes: names(group),
      })),
    },
    {
      kind: 'table',
      title: 'Layers in blocks, and why',
      columns: [{ label: 'Nodes' }, { label: 'Why' }],
      rows: heaviestFirst(inBlocks, whyScheme).map((group) => ({
        cells: [nodeOrOperators(group, shorten), whyScheme(group[0]!)],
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
          cells: [nodeOrOperators(group, shorten), group[0]!.reason ?? '', storage],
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
      columns: [{ label: 'Node' }, { label: 'Operator' }, { label: 'Scheme' }, { label: 'Input' }, { label: 'Why' }],
      rows: nodes.slice(0, MOST_ROWS).map((node) => ({
        cells: [node.name, node.op, node.scheme, rescalingInWords(node), whyScheme(node)],
        nodes: [node.name],
      })),
    },
  ];
  return sections.filter((section) => section.kind !== 'table' || section.rows.length > 0);
}

/** `builtIn` describes the built-in samples, where those were used. */
export function refinementSection(steps: readonly RefinementStep[], builtIn: string | undefined): Section {
  const samples = builtIn
    ? `No data was given, so smoothing and schemes were chosen on ${builtIn}. They fix no range. `
    : '';
  const method =
    steps.length > 0
      ? 'Each step ran on top of those kept before it, and had to gain enough to be worth its cost. These figures only compare the steps; the verdict has its own.'
      : 'The choices follow from estimated errors alone.';
  return {
    kind: 'table',
    title: 'Refinement',
    note: samples + method,
    columns: [{ label: 'Step' }, { label: 'SQNR', numeric: true }, { label: 'Outcome' }],
    rows: steps.map(({ step, description, sqnr, kept }) => ({
      cells: [description, formatDecibels(sqnr), step === 'start' ? 'start' : kept ? 'kept' : 'not kept'],
    })),
  };
}

export function smoothedHeadSection(builtIn: string): Section {
  const items = [`No data was given, so the input of the output head was smoothed on ${builtIn}.`];
  return { kind: 'list', title: 'Refinement', items };
}

/** Which of the runtime's own operators were written for speed, by the number of layers. */
export function formatSection(
  { fused, blocked }: { fused: number; blocked: number },
  notes: readonly string[],
): Section[] {
  const items = [
    fused > 0 &&
      `For speed, ${plural(fused, 'MatMul')} and their biases are written as ONNX Runtime's MatMulIntegerToFloat`,
    blocked > 0 && `The blocks of ${plural(blocked, 'layer')} need ONNX Runtime's MatMulNBits, from version 1.22`,
  ]
    .flatMap((item) => (item ? `${item}; --format qdq keeps to standard operators.` : []))
    .concat(notes);
  return items.length > 0 ? [{ kind: 'list', title: 'Format', items }] : [];
}
