import type { Evaluator } from '../../measure/evaluator';
import type { FidelityGoal } from '../../measure/goal';
import { readersOf, type Overrides } from '../plan/plan';
import { planOfOnly } from '../planner';
import type { Quantizer } from '../quantizer';
import { weightMatrix } from '../schemes/blocked/choose';
import { TrialCost } from './budget';
import { searchForGoal, type GoalOutcome, type GoalSearch, type Part } from './goal-search';

/** Nominal seconds for ranking the layers, and for the samples of each trial; see TrialCost. */
const BUDGET = { ranking: 90, samples: 0.5 };
const FEWEST_TRIALS = 16;

/** The overrides that a goal adds to those of refinement: 8 bits for 4, 16 for 8 where the target has them, then float. */
export async function reachGoal(
  quantizer: Quantizer,
  refined: Overrides,
  goal: FidelityGoal,
  evaluator: Evaluator,
): Promise<GoalOutcome> {
  const { survey, context } = quantizer;
  const { target, activations, scheme } = survey.settings;
  const plan = quantizer.plan(refined);
  const cost = new TrialCost(survey);
  const samples = cost.samplesWithin(BUDGET.samples, 4, scheme === 'blocked' ? 16 : 32);
  const widens = target.widensForGoal && activations.type.endsWith('8');
  const parts = [
    ...plan.blocks.map((weight): Part => ({
      nodes: readersOf(weight),
      wider: weight.bits === 4 ? { scheme: 'blocked', bits: 8 } : undefined,
      price: scheme === 'blocked' ? weightMatrix(weight).tensor.size : 1,
    })),
    // Off NPUs, the operators without weights follow the layers around them.
    ...survey.nodes
      .filter((node) => target.everyOperator || plan.layers.has(node) || node.is('MatMul'))
      .filter((node) => !['float', 'blocked'].includes(plan.decisions.get(node)?.scheme ?? 'float'))
      .map((node): Part => ({ nodes: [node], wider: widens ? { scheme: 'static', wide: true } : undefined, price: 1 })),
  ];
  const search: GoalSearch = {
    goal,
    parts,
    float: { scheme: 'float', reason: 'the goal needs it in float' },
    rankingTrials: Math.max(FEWEST_TRIALS, cost.trialsWithin(BUDGET.ranking, samples)),
    measure: (overrides) => quantizer.measure(quantizer.plan(new Map([...refined, ...overrides])), evaluator),
    measureAlone: (nodes) => quantizer.measure(planOfOnly(nodes, plan, survey), evaluator, samples),
  };
  context.progress('Checking the goal');
  const { overrides, measured } = await searchForGoal(search, await quantizer.measure(plan, evaluator), context);
  return { overrides: new Map([...refined, ...overrides]), measured };
}
