import { releaseMemory } from '../../runtime/memory';
import type { SessionOptions } from '../../runtime/session';

/** Runs something once, and gives the milliseconds that it took. */
export type Timer = () => Promise<number>;

export interface Schedule {
  /** Untimed runs of each. Absent: 10, or fewer if they take over half a second each. */
  warmup?: number;
  /** Timed runs of each. Absent: as many as fit in `seconds`. */
  runs?: number;
  /** For each timer. */
  seconds: number;
}

/** Threads spin within a run, as they do by default, but stop at its end, or they would slow the next session's turn. */
export const AS_DEPLOYED = {
  config: { 'intra_op.allow_spinning': '1', force_spinning_stop: '1' },
} satisfies SessionOptions;

const WARMUP = { fewest: 2, most: 10, ms: 500 };
/** With fewer, a single disturbed round would hide any difference from the sign test. */
const ROUNDS = { fewest: 12, most: 20_000 };

/** Runs each timer once in every round, so that all see the same machine load. Returns the times of each. */
export async function interleave(
  timers: readonly Timer[],
  { warmup, runs, seconds }: Schedule,
  onProgress?: (percent: number) => void,
): Promise<number[][]> {
  for (const timer of timers) {
    const warm = (done: number, spent: number): boolean =>
      warmup === undefined ? done >= WARMUP.most || (done >= WARMUP.fewest && spent > WARMUP.ms) : done >= warmup;
    for (let done = 0, spent = 0; !warm(done, spent); done++) spent += await timer();
  }
  const times = timers.map((): number[] => []);
  const budgetMs = seconds * 1000 * timers.length;
  const shareDone = (rounds: number, spent: number): number =>
    runs ? rounds / runs : Math.min(rounds / ROUNDS.fewest, Math.max(spent / budgetMs, rounds / ROUNDS.most));
  for (let round = 0, spent = 0; shareDone(round, spent) < 1; round++) {
    onProgress?.(Math.floor(shareDone(round, spent) * 100));
    for (const index of turnOrder(timers.length, round)) {
      const time = await timers[index]!();
      times[index]!.push(time);
      spent += time;
    }
    releaseMemory();
  }
  return times;
}

/**
 * None runs twice in a row, where it would find the caches warm. With more than two, the direction alternates after
 * the first, so that none always follows the same one.
 */
function turnOrder(count: number, round: number): number[] {
  return Array.from({ length: count }, (_, turn) => (round % 2 ? (count - turn) % count : turn));
}
