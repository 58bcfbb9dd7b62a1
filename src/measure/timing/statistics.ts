import { median } from '../speed';

export interface TimingSummary {
  runs: number;
  meanMs: number;
  medianMs: number;
  /** The sample standard deviation. */
  deviationMs: number;
  minMs: number;
  p95Ms: number;
  p99Ms: number;
  maxMs: number;
}

export interface SpeedComparison {
  /** The median over the rounds of the first time divided by the second. */
  speedup: number;
  /** Where the true speedup lies, with 99% confidence. Absent when there were too few rounds to say. */
  interval?: [low: number, high: number];
  verdict: 'faster' | 'slower' | 'same';
}

const RISK = 0.01;
/** Two sessions of the same model differ in speed by about this much, because of their memory layout. */
const SMALLEST_GAIN = 1.03;

export function summarize(times: readonly number[]): TimingSummary {
  const sorted = times.toSorted((a, b) => a - b);
  const runs = times.length;
  const meanMs = times.reduce((sum, time) => sum + time, 0) / runs;
  const squares = times.reduce((sum, time) => sum + (time - meanMs) ** 2, 0);
  return {
    runs,
    meanMs,
    medianMs: median(sorted),
    deviationMs: Math.sqrt(squares / Math.max(1, runs - 1)),
    minMs: sorted[0]!,
    p95Ms: quantile(sorted, 0.95),
    p99Ms: quantile(sorted, 0.99),
    maxMs: sorted[runs - 1]!,
  };
}

/**
 * A sign test on times taken in pairs. A ratio within a pair cancels whatever slowed the machine at that moment, and
 * the test assumes nothing about how times are distributed, so spikes and long tails cannot fool it.
 */
export function compareTimes(before: readonly number[], after: readonly number[]): SpeedComparison {
  const ratios = before.map((time, round) => time / after[round]!).sort((a, b) => a - b);
  const speedup = median(ratios);
  const rank = lowerRank(ratios.length);
  if (rank < 0) return { speedup, verdict: 'same' };
  const [low, high] = [ratios[rank]!, ratios.at(-1 - rank)!];
  const verdict = low > SMALLEST_GAIN ? 'faster' : high < 1 / SMALLEST_GAIN ? 'slower' : 'same';
  return { speedup, interval: [low, high], verdict };
}

/** The largest k such that `count` fair coins show at most k heads with a chance of at most RISK / 2; else -1. */
function lowerRank(count: number): number {
  // In logarithms, since 2 to the power of -count underflows.
  let logChance = -count * Math.LN2;
  let total = 0;
  for (let heads = 0; ; heads++) {
    total += Math.exp(logChance);
    if (total > RISK / 2) return heads - 1;
    logChance += Math.log((count - heads) / (heads + 1));
  }
}

/** Interpolates between neighbours, as NumPy does. */
function quantile(sorted: readonly number[], share: number): number {
  const position = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(position)]!, sorted[Math.ceil(position)]!];
  return below + (above - below) * (position % 1);
}
