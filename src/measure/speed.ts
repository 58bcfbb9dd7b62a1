import type { Feeds, Session } from '../runtime/session';
import { intervalOfMedian, type Interval } from './intervals';

const TIME_BUDGET_MS = 500;
/** Beside a run this long, handing over its inputs takes no time. */
const SLOW_RUN_MS = 5;
const FEWEST_PAIRS = 3;
const MOST_PAIRS = 300;

/** Milliseconds for the original and the result, on one sample. */
export type TimedPair = [before: number, after: number];

export interface Speed {
  /** Median time for one sample. */
  beforeMs: number;
  afterMs: number;
  speedup: number;
  /** Of the median ratio of two runs in turn. */
  interval?: Interval;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Times two sessions in turn on one sample, unless the runs that they have `made` already will do. */
export async function compareSpeed(
  before: Session,
  after: Session,
  feeds: Feeds,
  made: readonly TimedPair[] = [],
): Promise<Speed> {
  // The first run plans the memory.
  const warm = made.slice(1);
  if (warm.length >= FEWEST_PAIRS && median(warm.map(([time]) => time)) >= SLOW_RUN_MS) return speedOf(warm);
  await before.time(feeds);
  await after.time(feeds);
  const pairs: TimedPair[] = [];
  const deadline = performance.now() + TIME_BUDGET_MS;
  while (pairs.length < FEWEST_PAIRS || (pairs.length < MOST_PAIRS && performance.now() < deadline)) {
    pairs.push([await before.time(feeds), await after.time(feeds)]);
  }
  return speedOf(pairs);
}

function speedOf(pairs: readonly TimedPair[]): Speed {
  const [beforeMs, afterMs] = [median(pairs.map(([time]) => time)), median(pairs.map(([, time]) => time))];
  const speedup = beforeMs / afterMs;
  const [low, high] = intervalOfMedian(pairs.map(([before, after]) => before / after));
  return { beforeMs, afterMs, speedup, interval: [Math.min(low, speedup), Math.max(high, speedup)] };
}
