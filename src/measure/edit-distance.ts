/** The fewest insertions, deletions and substitutions that turn one list into the other. */
export function editDistance<Item>(from: readonly Item[], to: readonly Item[]): number {
  let row = [...to.keys(), to.length];
  for (const [i, item] of from.entries()) {
    const next = [i + 1];
    for (const [j, other] of to.entries())
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + Number(item !== other)));
    row = next;
  }
  return row.at(-1)!;
}
