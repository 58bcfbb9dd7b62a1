import type { Span } from '../protocol/examples';

/** Words, and single characters of scripts that have no spaces. */
const PIECES = /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}]|[\p{L}\p{M}\p{N}']+|[^]/gu;

/** Marks in each of two short texts what is not in their longest common subsequence. */
export function markDifferences(first: string, second: string): [Span[], Span[]] {
  const [a, b] = [first.match(PIECES) ?? [], second.match(PIECES) ?? []];
  const common = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--)
    for (let j = b.length - 1; j >= 0; j--)
      common[i]![j] = a[i] === b[j] ? common[i + 1]![j + 1]! + 1 : Math.max(common[i + 1]![j]!, common[i]![j + 1]!);

  const [left, right]: [Span[], Span[]] = [[], []];
  for (let [i, j] = [0, 0]; i < a.length || j < b.length;) {
    if (a[i] === b[j]) {
      append(left, a[i++]!, false);
      append(right, b[j++]!, false);
    } else if (j === b.length || (i < a.length && common[i + 1]![j]! >= common[i]![j + 1]!)) {
      append(left, a[i++]!, true);
    } else {
      append(right, b[j++]!, true);
    }
  }
  return [left, right];
}

function append(spans: Span[], text: string, marked: boolean): void {
  const last = spans.at(-1);
  if (last?.marked === marked) last.text += text;
  else spans.push({ text, marked });
}
