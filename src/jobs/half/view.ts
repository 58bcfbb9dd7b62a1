import type { HalfModel } from '../../passes/precision/convert';
import { HALF_FORMATS, type HalfType } from '../../passes/precision/half-type';
import type { HalfSurvey } from '../../passes/precision/survey';
import { formatList, plural } from '../../protocol/format';
import type { Section } from '../../protocol/report';
import { groupBy } from '../group-by';

/** The JSON report has them all. */
const MOST_NAMES = 2000;

/** `halfPrecision` in the JSON report. These names are public. */
export interface HalfReport {
  type: HalfType;
  /** How many nodes compute in that type. */
  converted: number;
  /** The nodes that still compute in fp32. */
  kept: { name: string; op: string; reason: string }[];
}

export function halfReport({ type, nodes }: HalfSurvey, { converted, kept }: HalfModel): HalfReport {
  return {
    type,
    converted: converted.length,
    kept: nodes.flatMap((node) => {
      const reason = kept.get(node);
      return reason ? [{ name: node.name, op: node.qualifiedOp, reason }] : [];
    }),
  };
}

export function halfSections({ type, converted, kept }: HalfReport): Section[] {
  const facts: [string, string][] = [
    [`In ${HALF_FORMATS[type].name}`, plural(converted, 'node')],
    ['In fp32', plural(kept.length, 'node')],
  ];
  const rows = groupBy(kept, ({ reason }) => reason).map(([reason, group]) => {
    const operators = formatList(groupBy(group, ({ op }) => op).map(([op, nodes]) => `${nodes.length} ${op}`));
    return {
      cells: [group.length === 1 ? `${group[0]!.op} ${group[0]!.name}` : operators, reason],
      nodes: group.slice(0, MOST_NAMES).map(({ name }) => name),
    };
  });
  const summary: Section = { kind: 'facts', title: 'Precision', facts };
  const columns = [{ label: 'Nodes' }, { label: 'Why' }];
  return rows.length > 0
    ? [summary, { kind: 'table', title: 'What stayed in fp32, and why', columns, rows }]
    : [summary];
}
