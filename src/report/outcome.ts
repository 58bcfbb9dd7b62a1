/** How a verdict reads, and what it comes to together with a goal. */
import type { GoalStatus } from '../measure/goal';
import { ExitCode } from '../protocol/errors';
import type { Verdict, Tone } from '../protocol/report';

export const VERDICTS: Record<Verdict, { word: string; tone?: Tone }> = {
  good: { word: 'Good', tone: 'good' },
  check: { word: 'Check', tone: 'warning' },
  broken: { word: 'Broken', tone: 'bad' },
  unverified: { word: 'Not verified' },
};

export const WORST_FIRST: readonly Verdict[] = ['broken', 'check', 'unverified', 'good'];

/** For a row of a table, where only trouble stands out. */
export function rowTone(verdict: Verdict | undefined): Tone | undefined {
  return verdict && verdict !== 'good' ? VERDICTS[verdict].tone : undefined;
}

/** A result that misses the user's own goal is not shown as good. */
export function shownVerdict(verdict: Verdict, goal: GoalStatus | undefined): Verdict {
  return goal?.met === false && verdict === 'good' ? 'check' : verdict;
}

/** Of a job that has written its model. */
export function exitCodeOf(verdict: Verdict, goal: GoalStatus | undefined): ExitCode {
  return verdict === 'broken' || goal?.met === false ? ExitCode.shortOfGoal : ExitCode.done;
}
