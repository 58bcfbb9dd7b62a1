import path from 'node:path';
import { formatList, formatMilliseconds, formatPercent, plural } from '../../protocol/format';
import type { HeatMap, ReportView, Section, TableRow, TableSection } from '../../protocol/report';
import { providerNamed, PROVIDERS } from '../../runtime/providers';
import { setupSection } from '../bench/setup';
import type { NodeTime, OperatorTime, ProfileReport } from './report';

const TERMINAL_ROWS = 12;
/** The JSON report and the heat map have every node. */
const MOST_ROWS = 2000;

export function presentProfile(report: ProfileReport): ReportView {
  const { model, nodes, operators, runMs, runs, trace } = report;
  const inKernels = nodes.reduce((sum, { ms }) => sum + ms, 0);
  const [node, operator] = [nodes[0], operators[0]];
  const saved: Section[] = trace ? [{ kind: 'facts', title: 'Result', facts: [['Chrome trace', trace]] }] : [];
  return {
    title: `Profile of ${path.basename(model)}`,
    headline:
      node && operator
        ? `${operator.kernel} takes ${formatPercent(operator.share)} of the time. The slowest node is "${node.name}", with ${formatPercent(node.share)}.`
        : 'The model computes nothing when it runs.',
    figures: [
      { label: 'One run', value: formatMilliseconds(runMs), detail: `median of ${runs}, with the profiler on` },
      { label: 'In kernels', value: formatMilliseconds(inKernels), detail: plural(nodes.length, 'kernel') },
    ],
    warnings: [...report.warnings],
    sections: [operatorTable(report), nodeTable(report), ...saved, setupSection(report.setup, [report])],
    heat: [heatMap(report)],
  };
}

function operatorTable(report: ProfileReport): TableSection {
  const rows = report.operators.map((operator) => {
    const { kernel, provider, count } = operator;
    const nodes = report.nodes.filter((node) => node.kernel === kernel && node.provider === provider);
    return row([kernel, count], operator, nodes, report);
  });
  const columns = [{ label: 'Operator' }, { label: 'Kernels', numeric: true }, ...timeColumns(report)];
  return { kind: 'table', title: 'Time by operator', columns, rows, terminalRows: TERMINAL_ROWS };
}

function nodeTable(report: ProfileReport): TableSection {
  const { nodes, setup } = report;
  const notes = [
    'A node shares its time with the nodes that the runtime fused into it or found needless.',
    nodes.length > MOST_ROWS && `These are the slowest ${MOST_ROWS}; --json has all.`,
    setup.provider !== 'cpu' && "A device works on after a kernel returns, so its time may show in a later one's.",
  ];
  return {
    kind: 'table',
    title: 'Time by node',
    note: notes.filter(Boolean).join(' '),
    columns: [{ label: 'Node' }, { label: 'Operator' }, { label: 'Fused with' }, ...timeColumns(report)],
    rows: nodes
      .slice(0, MOST_ROWS)
      .map((node) => row([node.name, kernelText(node), fusedText(node)], node, [node], report)),
    terminalRows: TERMINAL_ROWS,
  };
}

function timeColumns({ setup }: ProfileReport): TableSection['columns'] {
  const times = ['Time', 'Share'].map((label) => ({ label, numeric: true }));
  return setup.provider === 'cpu' ? times : [{ label: 'Provider' }, ...times];
}

function row(
  first: (string | number)[],
  { provider, ms, share }: NodeTime | OperatorTime,
  nodes: readonly NodeTime[],
  { setup }: ProfileReport,
): TableRow {
  const name = providerNamed(provider);
  const keys = setup.provider === 'cpu' ? first : [...first, name ? PROVIDERS[name].title : provider];
  return {
    cells: [...keys.map(String), formatMilliseconds(ms), formatPercent(share)],
    sortKeys: [...keys, ms, share],
    nodes: nodes.flatMap(({ covers }) => covers.map((node) => node.name)),
    tone: name === 'cpu' && setup.provider !== 'cpu' ? 'warning' : undefined,
  };
}

function kernelText({ kernel, calls }: NodeTime): string {
  return calls > 1 ? `${kernel}, ${plural(Math.round(calls), 'call')}` : kernel;
}

function fusedText({ covers }: NodeTime): string {
  if (covers.length === 0) return '(added by the runtime)';
  return formatList([...new Set(covers.slice(1).map(({ op }) => op))], 3);
}

function heatMap({ model, nodes }: ProfileReport): HeatMap {
  const slowest = nodes.find(({ covers }) => covers.length > 0)?.ms ?? 0;
  return {
    model,
    title: 'Time',
    nodes: nodes.flatMap(({ covers, ms }) =>
      covers.map(({ name }, index) => ({
        name,
        // The square root keeps a few heavy nodes from leaving all the rest one colour.
        level: slowest && Math.sqrt(ms / slowest),
        text: index === 0 ? formatMilliseconds(ms) : 'fused',
      })),
    ),
  };
}
