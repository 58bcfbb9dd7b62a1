import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import { formatBytes, formatWhole } from '../../protocol/format';
import type { Section } from '../../protocol/report';
import type { AdapterFile } from './adapter-file';

/** What optimize adds to the JSON report. These names are public. */
export interface OptimizeDetails {
  /** Operator domains beyond the standard that the job brought in. With any, the result is tied to ONNX Runtime. */
  addedDomains: string[];
  /** Operators that need the onnxruntime-extensions library. */
  extensions?: string[];
  /** The operators whose number changed. */
  operators: { op: string; before: number; after: number }[];
  /** For each transformer fusion that was tried. */
  fusions?: Record<string, number>;
  /** Where the job changed them. */
  interface?: Record<'inputs' | 'outputs', { name: string; type: string }[]>;
  adapters?: { path: string; count: number; arrays: number; bytes: number };
}

export function countOperators({ graph }: Model): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { qualifiedOp } of graph.allNodes()) counts.set(qualifiedOp, (counts.get(qualifiedOp) ?? 0) + 1);
  return counts;
}

export function operatorChanges(
  before: ReadonlyMap<string, number>,
  after: ReadonlyMap<string, number>,
): OptimizeDetails['operators'] {
  return [...new Set([...before.keys(), ...after.keys()])]
    .map((op) => ({ op, before: before.get(op) ?? 0, after: after.get(op) ?? 0 }))
    .filter((row) => row.before !== row.after)
    .sort((a, b) => Math.abs(b.after - b.before) - Math.abs(a.after - a.before));
}

export function interfaceOf({ graph }: Model): OptimizeDetails['interface'] {
  const describe = (values: readonly Value[]): { name: string; type: string }[] =>
    values.map(({ name, type }) => ({ name, type: formatType(type) }));
  return { inputs: describe(graph.requiredInputs), outputs: describe(graph.outputs) };
}

export function adapterFacts({ path, change, weights }: AdapterFile): OptimizeDetails['adapters'] {
  const bytes = [...weights.values()].reduce((sum, { byteLength }) => sum + byteLength, 0);
  return { path, count: change.count, arrays: weights.size, bytes };
}

export function optimizeSections(
  { operators, fusions, interface: ends, adapters }: OptimizeDetails,
  hint?: string,
): Section[] {
  const sections: Section[] = [];
  const add = (title: string, labels: string[], rows: (string | number)[][], note?: string): void => {
    const columns = labels.map((label, index) => ({ label, numeric: typeof rows[0]?.[index] === 'number' }));
    const cells = rows.map((row) => ({
      cells: row.map((cell) => (typeof cell === 'number' ? formatWhole(cell) : cell)),
      sortKeys: row,
    }));
    if (rows.length > 0) sections.push({ kind: 'table', title, note, columns, rows: cells, terminalRows: 10 });
  };
  add('Transformer fusions', ['Fusion', 'Count'], Object.entries(fusions ?? {}));
  const rowsOf = (role: string, values: { name: string; type: string }[] = []): string[][] =>
    values.map(({ name, type }) => [name, role, type]);
  add(
    'Inputs and outputs',
    ['Name', 'Role', 'Type'],
    [...rowsOf('input', ends?.inputs), ...rowsOf('output', ends?.outputs)],
  );
  if (adapters) {
    const { path, count, arrays, bytes } = adapters;
    const facts: [string, string][] = [
      ['Written to', path],
      ['Adapters', `${count}, in ${arrays} arrays of ${formatBytes(bytes)} in all`],
    ];
    sections.push({ kind: 'facts', title: 'Adapters', facts });
  }
  add(
    'Operators',
    ['Operator', 'Before', 'After'],
    operators.map(({ op, before, after }) => [op, before, after]),
  );
  if (hint) sections.push({ kind: 'list', title: 'With a newer opset', items: [hint] });
  return sections;
}
