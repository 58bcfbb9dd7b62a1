import { useMemo, useState } from 'preact/hooks';
import { namesLayer, type Referent, type ReportView, type TableRow } from '../../src/protocol/report';

/** The one selection of a report. Its tables, its charts and the graph all show it and all change it. */
export interface RowSelection {
  readonly rows: readonly TableRow[];
  /** It was made outside the table, which should therefore bring it into sight. */
  readonly fromElsewhere: boolean;
  /** A single row also leads the graph to its nodes, unless that would close a menu. */
  select(rows: readonly TableRow[], inGraph?: boolean): void;
  selectPoint(point: Referent): void;
  /** By its names in the original model. */
  selectLayer(names: readonly string[]): void;
  /** The graph's own selection has changed. */
  follow(nodes: readonly string[]): void;
}

export function useRowSelection(report: ReportView, showNodes: (nodes: string[]) => void): RowSelection {
  const [state, setState] = useState<{ report?: ReportView; rows: readonly TableRow[]; fromElsewhere: boolean }>({
    rows: [],
    fromElsewhere: false,
  });
  return useMemo(() => {
    const { rows, fromElsewhere } = state.report === report ? state : { rows: [], fromElsewhere: false };
    const all = (): TableRow[] => report.sections.flatMap((section) => (section.kind === 'table' ? section.rows : []));
    // A layer's nodes start with the Q and DQ that it shares with others. The one that kept its name says more.
    const show = ({ nodes = [], originalNodes = [] }: Referent = {}): void => {
      if (nodes.length > 0) showNodes([...originalNodes, ...nodes]);
    };
    return {
      rows,
      fromElsewhere,
      select(chosen, inGraph = true) {
        setState({ report, rows: chosen, fromElsewhere: false });
        if (inGraph && chosen.length === 1) show(chosen[0]);
      },
      selectPoint(point) {
        const key = keyOf(point);
        const row = all().find((candidate) => keyOf(candidate) === key);
        if (row) setState({ report, rows: [row], fromElsewhere: true });
        show(point);
      },
      selectLayer(names) {
        const row = all().find((candidate) => namesLayer(candidate) && names.includes(candidate.cells[0] ?? ''));
        if (row) setState({ report, rows: [row], fromElsewhere: true });
        show(row);
      },
      follow(nodes) {
        const wanted = new Set(nodes);
        const matches = (row: TableRow): boolean =>
          [row.nodes ?? [], row.originalNodes ?? []].flat().some((name) => wanted.has(name));
        const found = all().filter((row) => namesLayer(row) && matches(row));
        const chosen =
          nodes.length === 1 ? [rows.find((row) => found.includes(row)) ?? found.slice(0, 1)].flat() : found;
        setState({ report, rows: chosen, fromElsewhere: true });
      },
    };
  }, [report, state]);
}

/** Equal for a row and a point that stand for the same thing. */
export function keyOf({ nodes, originalNodes, apply }: Referent): string {
  return JSON.stringify([nodes, originalNodes, apply]);
}
