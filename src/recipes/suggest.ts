const normalized = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');

/** The known name that was probably meant: the same but for case, dashes and a slip or two. */
function nearestName(given: string, known: readonly string[]): string | undefined {
  const typed = normalized(given);
  const ranked = known.map((name) => ({ name, distance: editDistance(typed, normalized(name)) }));
  const [best] = ranked.toSorted((a, b) => a.distance - b.distance);
  return best && best.distance <= Math.min(2, typed.length / 2) ? best.name : undefined;
}

/** "did you mean …?", or else the whole list. */
export function suggestion(given: string, known: readonly string[], what: string): string {
  const nearest = nearestName(given, known);
  return nearest ? `did you mean "${nearest}"?` : `the ${what} are ${known.join(', ')}.`;
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) row.push(Math.min(row[j]! + 1, above[j + 1]! + 1, above[j]! + +(a[i] !== b[j])));
    above = row;
  }
  return above[b.length]!;
}
