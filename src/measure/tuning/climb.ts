/** The search for settings, apart from how two of them are timed. */
import { isDeepStrictEqual } from 'node:util';
import { median } from '../speed';
import { compareTimes, type SpeedComparison } from '../timing/statistics';
import { allowed, type Settings } from './settings';

/** Times fresh sessions of both, in turn. Or says why the challenger cannot be used. */
export type Race = (holder: Settings, challenger: Settings) => Promise<{ times: number[][] } | { refused: string }>;

export interface Trial extends Partial<SpeedComparison> {
  change: Partial<Settings>;
  /** The medians of the best settings so far, and of those with the change. */
  beforeMs?: number;
  afterMs?: number;
  refused?: string;
}

export interface Climb {
  best: Settings;
  trials: Trial[];
  /** The winner against the start, timed anew. Absent when no trial won. */
  confirmation?: Trial;
}

/** Keeps each change that is faster beyond the noise. */
export async function climb(start: Settings, changes: readonly Partial<Settings>[], race: Race): Promise<Climb> {
  const trials: Trial[] = [];
  let best = start;
  for (const change of changes) {
    const challenger = allowed({ ...best, ...change });
    if (isDeepStrictEqual(challenger, best)) continue;
    const trial = judged(change, await race(best, challenger));
    trials.push(trial);
    if (trial.verdict === 'faster') best = challenger;
  }
  if (best === start) return { best, trials };
  // Time the winner again: the best of many trials may have won through noise.
  const confirmation = judged(best, await race(start, best));
  return { best: confirmation.verdict === 'faster' ? best : start, trials, confirmation };
}

function judged(change: Partial<Settings>, outcome: Awaited<ReturnType<Race>>): Trial {
  if ('refused' in outcome) return { change, ...outcome };
  const [before = [], after = []] = outcome.times;
  return { change, beforeMs: median(before), afterMs: median(after), ...compareTimes(before, after) };
}
