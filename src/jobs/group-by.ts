import { groupBy as groupInMap } from '../protocol/collections';

/** The groups as a list, for the rows of a report. */
export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): [key: string, items: Item[]][] {
  return [...groupInMap(items, keyOf)];
}
