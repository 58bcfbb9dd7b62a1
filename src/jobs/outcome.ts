/** What a verdict and a goal come to together. */
import type { GoalStatus } from '../measure/goal';
import { ExitCode } from '../protocol/errors';
import type { Verdict } from '../protocol/report';

/** A result that misses the user's own goal is not shown as good. */
export function shownVerdict(verdict: Verdict, goal: GoalStatus | undefined): Verdict {
  return goal?.met === false && verdict === 'good' ? 'check' : verdict;
}

/** Of a job that has written its model. */
export function exitCodeOf(verdict: Verdict, goal: GoalStatus | undefined): ExitCode {
  return verdict === 'broken' || goal?.met === false ? ExitCode.shortOfGoal : ExitCode.done;
}
