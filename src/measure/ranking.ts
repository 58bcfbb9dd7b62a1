/** Which candidate wins, and which are the best trade-offs. */
import type { GoalStatus } from './goal';
import type { Judgement } from './verdict';
import type { Verdict } from '../protocol/report';

export interface Standing {
  /** How many times smaller and faster than the original. */
  shrink: number;
  /** Absent where this machine says nothing about the target's speed. */
  speedup?: number;
  /** Of the worst output, in dB. */
  sqnr: number;
  verdict: Verdict;
  doubt?: Judgement['doubt'];
  goal?: GoalStatus;
}

type Preference = 'balanced' | 'size' | 'speed' | 'fidelity';

/** Points for each doubling of size and speed, and for each dB up to `enough`. The small ones break near-ties. */
const WEIGHTS: Record<Preference, { shrink: number; speedup: number; sqnr: number; enough: number }> = {
  balanced: { shrink: 1, speedup: 1, sqnr: 0.05, enough: 40 },
  size: { shrink: 1, speedup: 0.03, sqnr: 0.002, enough: 40 },
  speed: { shrink: 0.03, speedup: 1, sqnr: 0.002, enough: 40 },
  fidelity: { shrink: 0.1, speedup: 0.1, sqnr: 1, enough: Infinity },
};

/** A goal takes the place of the usual thresholds. */
function isFaithful({ goal, verdict, doubt }: Standing): boolean {
  return goal ? goal.met : verdict === 'good' || doubt !== undefined;
}

function scoreOf({ shrink, speedup = 1, sqnr }: Standing, prefer: Preference): number {
  const weights = WEIGHTS[prefer];
  const fidelity = weights.sqnr * Math.min(sqnr, weights.enough);
  return weights.shrink * Math.log2(shrink) + weights.speedup * Math.log2(speedup) + fidelity;
}

/** Depends on these two candidates alone, so only the best so far need be kept on disk. */
export function isBetter(a: Standing, b: Standing, prefer: Preference): boolean {
  if (isFaithful(a) !== isFaithful(b)) return isFaithful(a);
  return isFaithful(a) ? scoreOf(a, prefer) > scoreOf(b, prefer) : a.sqnr > b.sqnr;
}

/** Whether no other candidate is as good in size, speed and fidelity, and better in one. */
export function isParetoBest(standing: Standing, all: readonly Standing[]): boolean {
  const leads = ({ shrink, speedup = 1, sqnr }: Standing): number[] => [
    shrink - standing.shrink,
    speedup - (standing.speedup ?? 1),
    sqnr - standing.sqnr,
  ];
  const beaten = all
    .filter(({ verdict }) => verdict !== 'broken')
    .map(leads)
    .some((lead) => lead.every((by) => by >= 0) && lead.some((by) => by > 0));
  return standing.verdict !== 'broken' && !beaten;
}
