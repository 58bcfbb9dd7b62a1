import type { ElementType } from '../../ir/element-type';
import type { Value } from '../../ir/value';
import { plural } from '../../protocol/format';
import type { Section } from '../../protocol/report';
import { readersOf, type Plan } from '../../quantize/plan/plan';
import type { Algorithm } from '../../quantize/plan/settings';
import type { Written } from '../../quantize/quantizer';
import { sqnrOf } from '../../quantize/rounding/channels/quantize-tensor';
import { formatDecibels } from '../../report/fidelity-view';

/** An entry of `weights` in the JSON report. These names are public. */
export interface WeightReport {
  name: string;
  nodes: string[];
  role: 'layer' | 'head' | 'embedding';
  type: ElementType;
  /** Absent with a scale for each channel. */
  blockSize?: number;
  /** Present where one scale serves the whole weight. */
  perTensor?: true;
  algorithm: Algorithm;
  /** Of the stored weight against the float one, in dB. */
  sqnr: number;
}

/** The JSON report has them all. */
const MOST_ROWS = 2000;
const TERMINAL_ROWS = 5;

/** Reads again every weight that is not in blocks. */
export function reportWeights(plan: Plan, { blocks, channels }: Written): WeightReport[] {
  const reports = new Map<Value, WeightReport>();
  for (const [at, weight] of plan.blocks.entries()) {
    const rounded = blocks[at];
    if (!rounded) continue;
    const { stored, algorithm, sqnr } = rounded;
    reports.set(weight.source, {
      name: weight.source.name,
      nodes: readersOf(weight).map(({ name }) => name),
      role: weight.head ? 'head' : weight.lookups.length > 0 ? 'embedding' : 'layer',
      ...('grid' in stored
        ? { type: stored.grid.type, blockSize: stored.grid.blockSize }
        : { type: stored.format.type }),
      algorithm,
      sqnr,
    });
  }
  for (const { node, kind, weights } of plan.layers.values()) {
    for (const { source, tensor } of weights) {
      const quantized = channels.get(source)?.quantized;
      if (!quantized || reports.get(source)?.nodes.push(node.name)) continue;
      reports.set(source, {
        name: source.name,
        nodes: [node.name],
        role: kind === 'embedding' ? 'embedding' : 'layer',
        type: quantized.format.type,
        perTensor: quantized.axis === undefined || undefined,
        algorithm: 'rtn',
        sqnr: sqnrOf(tensor, quantized),
      });
    }
  }
  return [...reports.values()];
}

export function weightsSection(weights: readonly WeightReport[]): Section[] {
  if (weights.length === 0) return [];
  const counts = new Map<string, number>();
  for (const { type } of weights) counts.set(type, (counts.get(type) ?? 0) + 1);
  const tally = [...counts].map(([type, count]) => `${plural(count, 'weight')} in ${type}`).join(', ');
  const fitted = weights.some(({ algorithm }) => algorithm === 'gptq' || algorithm === 'awq-clip');
  const rows = weights.toSorted((a, b) => a.sqnr - b.sqnr).slice(0, MOST_ROWS);
  return [
    {
      kind: 'table',
      title: 'Error of each weight',
      note: `${tally}; the least faithful first.${fitted ? ' The algorithm accepts more error here for less in the outputs.' : ''}`,
      terminalRows: TERMINAL_ROWS,
      columns: [{ label: 'Weight' }, { label: 'Stored as' }, { label: 'Algorithm' }, { label: 'SQNR', numeric: true }],
      rows: rows.map(({ name, nodes, type, blockSize, perTensor, algorithm, sqnr }) => {
        const storage = `${type}, ${blockSize ? `blocks of ${blockSize}` : perTensor ? 'per tensor' : 'per channel'}`;
        return {
          cells: [name, storage, algorithm, formatDecibels(sqnr)],
          sortKeys: [name, storage, algorithm, sqnr],
          nodes,
        };
      }),
    },
  ];
}
