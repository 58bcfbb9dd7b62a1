/** From a figure and its interval to a verdict. */
import type { Verdict } from '../protocol/report';
import type { Estimate } from './intervals';

/** The last values that are good and that are not broken. Their order says which way is better. */
export interface Limits {
  good: number;
  broken: number;
  /** Where the samples run out with the interval still across `good`, its worse end must reach this. */
  tolerated: number;
}

export const SQNR: Limits = { good: 20, tolerated: 17, broken: 10 };
/** Of winning classes, of pairs in order, or of the elements of a discrete output. */
export const AGREEMENT: Limits = { good: 0.98, tolerated: 0.95, broken: 0.8 };

/** In dB. Where scores are this close, other winners were near-ties, as on samples that puzzle the original too. */
export const NEAR_TIES = 15;

export interface Grade {
  verdict: Verdict;
  /** A clause that names the figure which decided it. */
  reason: string;
  /** The verdicts at the two ends of the intervals. */
  range: [best: Verdict, worst: Verdict];
  /** The figure is good, but too unsure to show that. */
  isUnsure?: boolean;
}

const SEVERITY: Verdict[] = ['good', 'unverified', 'check', 'broken'];

function worse(a: Verdict, b: Verdict): Verdict {
  return SEVERITY.indexOf(b) > SEVERITY.indexOf(a) ? b : a;
}

export function certain(verdict: Verdict, reason: string): Grade {
  return { verdict, reason, range: [verdict, verdict] };
}

export function gradeOf({ value, interval = [value, value] }: Estimate, limits: Limits, reason: string): Grade {
  const sign = Math.sign(limits.good - limits.broken);
  const reaches = (figure: number, limit: number): boolean => sign * figure >= sign * limit;
  const at = (figure: number): Verdict =>
    reaches(figure, limits.good) ? 'good' : reaches(figure, limits.broken) ? 'check' : 'broken';
  const [worst, best] = sign > 0 ? interval : [interval[1], interval[0]];
  const isUnsure = at(value) === 'good' && !reaches(worst, limits.tolerated);
  const mayBeGood = at(value) === 'broken' && at(best) === 'good';
  return { verdict: isUnsure || mayBeGood ? 'check' : at(value), reason, range: [at(best), at(worst)], isUnsure };
}

/** For a figure that can raise a doubt, but cannot show that a result is broken. */
export function atWorstCheck(grade: Grade): Grade {
  const cap = (verdict: Verdict): Verdict => (verdict === 'broken' ? 'check' : verdict);
  return { ...grade, verdict: cap(grade.verdict), range: [cap(grade.range[0]), cap(grade.range[1])] };
}

/** Of equals, the first gives the reason. */
export function worstOf(grades: readonly Grade[]): Grade {
  const rank = ({ verdict, isUnsure }: Grade): number => SEVERITY.indexOf(verdict) - (isUnsure ? 0.5 : 0);
  const end = (at: 0 | 1): Verdict => grades.map(({ range }) => range[at]).reduce(worse);
  return { ...grades.reduce((a, b) => (rank(b) > rank(a) ? b : a)), range: [end(0), end(1)] };
}

/** Whether more samples are unlikely to change the verdict. */
export function isSettled({ range: [best, worst] }: Grade): boolean {
  return best === worst;
}
