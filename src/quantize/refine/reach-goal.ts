import { lowestSqnr, type OutputFidelity } from '../../measure/fidelity';
import { checkGoal, fewestSteps, type FidelityGoal } from '../../measure/goal';
import type { Evaluator } from '../../measure/evaluator';
import type { Context } from '../../runtime/context';
import type { Demotions } from '../plan/place';
import type { Plan } from '../plan/plan';
import { Quantizer } from '../quantizer';
import { TrialCost } from './budget';
import { measureSensitivity, quantizedNodes } from './sensitivity';

/** Nominal seconds for ranking the layers, and for the samples of each trial; see TrialCost. */
const BUDGET = { ranking: 90, samples: 0.5 };
const FEWEST_PARTS = 8;

export interface GoalOutcome {
  quantizer: Quantizer;
  plan: Plan;
  measured: OutputFidelity[];
}

/**
 * Returns the most harmful layers to higher precision, as few as will meet the goal: to float, or on Qualcomm's NPUs
 * first to 16 bits. The least harmful one always stays, since a float model meets no goal of quantizing.
 * Where the goal is out of reach, the outcome is the most faithful version that was seen.
 */
export async function reachGoal(
  start: Quantizer,
  demoted: Demotions,
  goal: FidelityGoal,
  evaluator: Evaluator,
  context: Context,
): Promise<GoalOutcome> {
  const { survey, calibration, rule, means } = start;
  const measure = async (quantizer: Quantizer, plan: Plan): Promise<GoalOutcome> => ({
    quantizer,
    plan,
    measured: await quantizer.measure(plan, evaluator, context.runtime.scratch),
  });
  context.progress('Checking the goal');
  const first = await measure(start, start.plan(demoted));
  if (checkGoal(goal, first.measured).met) return first;

  const cost = new TrialCost(survey);
  const samples = cost.samplesWithin(BUDGET.samples, 4, 32);
  const mostTrials = Math.max(FEWEST_PARTS, cost.trialsWithin(BUDGET.ranking, samples));
  const ranking = await measureSensitivity(
    start,
    first.plan,
    quantizedNodes(start, first.plan),
    { evaluator, samples, mostTrials },
    context,
  );
  const widenings =
    survey.settings.target === 'qnn' && survey.settings.activations.type.endsWith('8') ? ranking.length : 0;
  const worst = (count: number): string[] =>
    ranking.slice(0, Math.max(0, count)).flatMap(({ nodes }) => nodes.map(({ name }) => name));

  const outcomes = new Map([[0, first]]);
  const holds = async (steps: number): Promise<boolean> => {
    context.progress('Returning layers to higher precision');
    if (!outcomes.has(steps)) {
      const wide = new Set([...survey.choices.wide, ...worst(Math.min(steps, widenings))]);
      const quantizer = widenings
        ? new Quantizer(survey.of(survey.model, { ...survey.choices, wide }), calibration, rule, means)
        : start;
      const inFloat = worst(steps - widenings).map(
        (name) => [name, { treatment: 'float', reason: 'the goal needs it in float' }] as const,
      );
      outcomes.set(steps, await measure(quantizer, quantizer.plan(new Map([...demoted, ...inFloat]))));
    }
    return checkGoal(goal, outcomes.get(steps)?.measured ?? []).met;
  };
  const steps = await fewestSteps(Math.max(0, widenings + ranking.length - 1), holds);
  return (
    outcomes.get(steps ?? -1) ??
    [...outcomes.values()].reduce((a, b) => (lowestSqnr(b.measured) > lowestSqnr(a.measured) ? b : a))
  );
}
