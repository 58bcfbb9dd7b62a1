import type { Feeds, Session } from '../runtime/session';

const TIME_BUDGET_MS = 1500;
const FEWEST_PAIRS = 3;
const MOST_PAIRS = 300;

export interface Speed {
  /** Median time for one sample. */
  beforeMs: number;
  afterMs: number;
  speedup: number;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Times two sessions in turn on one sample. */
export async function compareSpeed(before: Session, after: Session, feeds: Feeds): Promise<Speed> {
  // The first run at a shape plans its memory.
  await before.time(feeds);
  await after.time(feeds);
  const pairs: [number, number][] = [];
  const deadline = performance.now() + TIME_BUDGET_MS;
  while (pairs.length < FEWEST_PAIRS || (pairs.length < MOST_PAIRS && performance.now() < deadline)) {
    pairs.push([await before.time(feeds), await after.time(feeds)]);
  }
  const [beforeMs, afterMs] = [median(pairs.map(([time]) => time)), median(pairs.map(([, time]) => time))];
  return { beforeMs, afterMs, speedup: beforeMs / afterMs };
}
