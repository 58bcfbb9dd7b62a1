import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Evaluator } from '../../measure/evaluator';
import { checkGoal, type FidelityGoal } from '../../measure/goal';
import type { Context } from '../../runtime/context';
import type { Decision, Overrides } from '../plan/plan';
import type { HalfConverter } from '../schemes/half/converter';
import { searchForGoal, type GoalOutcome, type GoalSearch } from './goal-search';

/** Each trial loads the model, so larger models get fewer. */
const TRIALS = { fewest: 16, most: 128, modelBytesInAll: 4e9 };
const RANKING_SAMPLES = 4;
const IN_FP32: Decision = { scheme: 'float', reason: 'the goal needs it' };

/** The nodes to keep in fp32 for a goal: none where it already holds, or would not hold even with all of them. */
export async function reachGoalInHalf(
  converter: HalfConverter,
  goal: FidelityGoal,
  evaluator: Evaluator,
  modelBytes: number,
  context: Context,
): Promise<GoalOutcome> {
  const { candidates, model } = converter.survey;
  const keeping = (nodes: readonly Node[]): Overrides => new Map(nodes.map(({ name }) => [name, IN_FP32]));
  const twinOf = (overrides: Overrides): Model => converter.simulation(converter.convert(overrides).model);
  const attempt = async (overrides: Overrides): Promise<GoalOutcome & { met: boolean }> => {
    const measured = await evaluator.measure(twinOf(overrides));
    return { overrides, measured, met: checkGoal(goal, measured).met };
  };
  context.progress('Checking the goal');
  const none = await attempt(new Map());
  if (none.met) return none;
  const all = await attempt(keeping(candidates));
  if (!all.met) return none;

  // Against the original, the error of an earlier quantization would drown that of rounding.
  const ofRounding = new Evaluator(model, evaluator.dataset, context.runtime);
  const search: GoalSearch = {
    goal,
    parts: candidates.map((node) => ({ nodes: [node], price: 1 })),
    float: IN_FP32,
    rankingTrials: Math.min(TRIALS.most, Math.max(TRIALS.fewest, Math.floor(TRIALS.modelBytesInAll / modelBytes))),
    measure: (overrides) => evaluator.measure(twinOf(overrides)),
    measureAlone(nodes) {
      const alone = new Set(nodes);
      return ofRounding.measure(twinOf(keeping(candidates.filter((node) => !alone.has(node)))), RANKING_SAMPLES);
    },
  };
  const found = await searchForGoal(search, none.measured, context);
  return checkGoal(goal, found.measured).met ? found : all;
}
