import { Cloner } from '../../../ir/clone';
import type { Model } from '../../../ir/model';
import { lowestSqnr, type OutputFidelity } from '../../../measure/fidelity';
import { checkGoal, fewestSteps, type FidelityGoal } from '../../../measure/goal';
import type { Evaluator } from '../../../measure/evaluator';
import { simulateFloat4 } from '../../../measure/simulate/float4';
import type { Context } from '../../../runtime/context';
import type { Survey } from '../../plan/survey';
import { TrialCost } from '../../refine/budget';
import { emitWeights } from './emit';
import type { Peaks } from './fp4-activations';
import { spans } from '../../rounding/blocks/matrix';
import { copyWeight, weightMatrix } from './plan';
import { quantizeWeight, type QuantizedWeight } from './quantize-weight';
import type { BlockedSettings } from './settings';

/** Nominal seconds for ranking the weights, and for the samples of each trial; see TrialCost. */
const BUDGET = { ranking: 90, samples: 0.5 };
const FEWEST_PARTS = 8;

export interface GoalSearch {
  survey: Survey;
  settings: BlockedSettings;
  peaks: Peaks;
  goal: FidelityGoal;
  evaluator: Evaluator;
}

export interface GoalOutcome {
  /** Those that the goal needs in float are left out. */
  weights: QuantizedWeight[];
  measured: OutputFidelity[];
}

/**
 * Moves the weights that do most harm for their size to 8 bits, as few as will meet the goal; if all of them are not
 * enough, on to float. Where the goal is out of reach, the outcome is the most faithful version that was seen.
 */
export async function reachBlockedGoal(
  start: QuantizedWeight[],
  search: GoalSearch,
  context: Context,
): Promise<GoalOutcome> {
  const { settings, goal, evaluator } = search;
  context.progress('Checking the goal');
  const first = { weights: start, measured: await evaluator.measure(trialModel(start, search)) };
  if (checkGoal(goal, first.measured).met || start.length === 0) return first;

  const ranking = await rank(start, search, context);
  const narrow = ranking.filter(({ weight }) => weight.bits === 4);
  const widened = new Map<QuantizedWeight, QuantizedWeight | undefined>();
  const after = async (steps: number): Promise<QuantizedWeight[]> => {
    const [wide, inFloat] = [
      new Set(narrow.slice(0, steps)),
      new Set(ranking.slice(0, Math.max(0, steps - narrow.length))),
    ];
    for (const entry of wide) {
      if (widened.has(entry)) continue;
      const weight = { ...entry.weight, bits: 8 as const };
      widened.set(entry, await quantizeWeight(weight, { algorithm: 'rtn' }, settings, context.runtime.scratch));
    }
    return start.flatMap((entry) => (inFloat.has(entry) ? [] : wide.has(entry) ? (widened.get(entry) ?? []) : entry));
  };

  const outcomes = new Map([[0, first]]);
  const holds = async (steps: number): Promise<boolean> => {
    context.progress('Returning layers to higher precision');
    if (!outcomes.has(steps)) {
      const weights = await after(steps);
      outcomes.set(steps, { weights, measured: await evaluator.measure(trialModel(weights, search)) });
    }
    return checkGoal(goal, outcomes.get(steps)?.measured ?? []).met;
  };
  // The least harmful weight always stays, since a float model meets no goal of quantizing.
  const steps = await fewestSteps(narrow.length + ranking.length - 1, holds);
  return (
    outcomes.get(steps ?? -1) ??
    [...outcomes.values()].reduce((a, b) => (lowestSqnr(b.measured) > lowestSqnr(a.measured) ? b : a))
  );
}

/**
 * Quantizes each weight alone and measures the outputs. Where that would take too long, neighbours are tried together
 * and share the blame by the errors of their weights.
 */
async function rank(
  weights: readonly QuantizedWeight[],
  search: GoalSearch,
  context: Context,
): Promise<QuantizedWeight[]> {
  const cost = new TrialCost(search.survey);
  const samples = cost.samplesWithin(BUDGET.samples, 2, 16);
  const trials = Math.max(FEWEST_PARTS, cost.trialsWithin(BUDGET.ranking, samples));
  const parts = spans(weights.length, Math.ceil(weights.length / trials)).map((span) => weights.slice(...span));
  const noiseAt = (sqnr: number): number => 10 ** (-sqnr / 10);
  const harm = new Map<QuantizedWeight, number>();
  for (const [done, part] of parts.entries()) {
    context.progress('Finding the sensitive layers', done, parts.length);
    const noise = noiseAt(lowestSqnr(await search.evaluator.measure(trialModel(part, search), samples)));
    const total = part.reduce((sum, { sqnr }) => sum + noiseAt(sqnr), 0);
    for (const entry of part)
      harm.set(entry, (noise * noiseAt(entry.sqnr)) / total / weightMatrix(entry.weight).tensor.size);
  }
  return weights.toSorted((a, b) => harm.get(b)! - harm.get(a)!);
}

function trialModel(weights: readonly QuantizedWeight[], { survey, settings, peaks }: GoalSearch): Model {
  const cloner = new Cloner();
  const model = cloner.model(survey.model);
  emitWeights(
    model,
    weights.map((entry) => ({ ...entry, weight: copyWeight(entry.weight, cloner) })),
    settings,
    peaks,
  );
  return settings.family === 'nvfp4' ? simulateFloat4(model) : model;
}
