import type { TableRow } from '../../src/protocol/report';

export interface RowOrder {
  column: number;
  descending: boolean;
}

const NAMES = new Intl.Collator('en', { numeric: true });

/** Without an order, the rows stay in the one that the job gave them. */
export function arrangeRows(rows: readonly TableRow[], filter: string, order: RowOrder | undefined): TableRow[] {
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  const kept = rows.filter(({ cells }) =>
    words.every((word) => cells.some((cell) => cell.toLowerCase().includes(word))),
  );
  if (!order) return kept;
  return kept.sort((first, second) => {
    const [a = null, b = null] = [first.sortKeys?.[order.column], second.sortKeys?.[order.column]];
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    const difference = typeof a === 'number' && typeof b === 'number' ? a - b : NAMES.compare(String(a), String(b));
    return order.descending ? -difference : difference;
  });
}

/** Clicks on one heading go through ascending, descending and the job's own order. */
export function nextOrder(order: RowOrder | undefined, column: number): RowOrder | undefined {
  if (order?.column !== column) return { column, descending: false };
  return order.descending ? undefined : { column, descending: true };
}
