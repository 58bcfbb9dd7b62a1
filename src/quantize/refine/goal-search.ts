/** The one search for a goal: raises the precision of the parts that do most harm, as few as will do. */
import type { Node } from '../../ir/node';
import { lowestSqnr, type OutputFidelity } from '../../measure/fidelity';
import { checkGoal, fewestSteps, type FidelityGoal } from '../../measure/goal';
import type { Context } from '../../runtime/context';
import type { Decision, Overrides } from '../plan/plan';

/** Up to this many raised parts, each is tried at its former precision again. */
const MOST_RETRIED = 16;

/** Nodes that change their precision together. */
export interface Part {
  nodes: readonly Node[];
  /** A precision to try before float. */
  wider?: Decision;
  /** What raising it costs, in any unit that all parts share. */
  price: number;
}

export interface GoalSearch {
  goal: FidelityGoal;
  parts: readonly Part[];
  /** What a part becomes last. */
  float: Decision;
  /** How many versions of the model may be run to rank the parts. */
  rankingTrials: number;
  measure(overrides: Overrides): Promise<OutputFidelity[]>;
  /** A quick look at the model in which nothing but these nodes has low precision. */
  measureAlone(nodes: readonly Node[]): Promise<OutputFidelity[]>;
}

export interface GoalOutcome {
  overrides: Overrides;
  measured: OutputFidelity[];
}

/**
 * `start` is the model with nothing raised. The least harmful part always stays, since a float model meets no goal of
 * quantizing. Where the goal is out of reach, the outcome is the most faithful version that was seen.
 */
export async function searchForGoal(
  search: GoalSearch,
  start: OutputFidelity[],
  context: Context,
): Promise<GoalOutcome> {
  const first = { overrides: new Map(), measured: start };
  const isMet = ({ measured }: GoalOutcome): boolean => checkGoal(search.goal, measured).met;
  if (isMet(first) || search.parts.length === 0) return first;

  const ranking = await rank(search, context);
  const steps = [
    ...ranking.flatMap(({ nodes, wider }) => (wider ? [{ nodes, decision: wider }] : [])),
    ...ranking.slice(0, -1).map(({ nodes }) => ({ nodes, decision: search.float })),
  ];
  const attempt = async (taken: typeof steps): Promise<GoalOutcome> => {
    context.progress('Returning layers to higher precision');
    const overrides = new Map(taken.flatMap(({ nodes, decision }) => nodes.map(({ name }) => [name, decision])));
    return { overrides, measured: await search.measure(overrides) };
  };
  const outcomes = new Map<number, GoalOutcome>([[0, first]]);
  const count = await fewestSteps(steps.length, async (taken) => {
    if (!outcomes.has(taken)) outcomes.set(taken, await attempt(steps.slice(0, taken)));
    return isMet(outcomes.get(taken)!);
  });
  if (count === undefined)
    return [...outcomes.values()].reduce((a, b) => (lowestSqnr(b.measured) > lowestSqnr(a.measured) ? b : a));

  // The last step was seen to be needed; an earlier one may not be.
  let [best, taken] = [outcomes.get(count)!, steps.slice(0, count)];
  for (const step of count <= MOST_RETRIED ? taken.slice(0, -1).reverse() : []) {
    const fewer = taken.filter((other) => other !== step);
    const outcome = await attempt(fewer);
    if (isMet(outcome)) [best, taken] = [outcome, fewer];
  }
  return best;
}

/**
 * The parts that add the most error for their price come first. Rounding errors add up nearly independently, so each
 * is measured alone. Where there are too many, runs of them are measured, and only the noisiest runs are split further.
 */
async function rank(search: GoalSearch, context: Context): Promise<Part[]> {
  const { parts, rankingTrials } = search;
  let done = 0;
  const measure = async (run: readonly Part[]): Promise<{ run: readonly Part[]; noise: number }> => {
    context.progress('Finding the sensitive layers', done++, Math.min(parts.length, rankingTrials));
    return { run, noise: 10 ** (-lowestSqnr(await search.measureAlone(run.flatMap(({ nodes }) => nodes))) / 10) };
  };
  const runs = parts.length > rankingTrials ? [{ run: parts, noise: Infinity }] : [];
  if (runs.length === 0) for (const part of parts) runs.push(await measure([part]));
  while (runs.length < parts.length && done + 2 <= rankingTrials) {
    const noisiest = runs.filter(({ run }) => run.length > 1).reduce((a, b) => (b.noise > a.noise ? b : a));
    const middle = noisiest.run.length >> 1;
    const halves = [await measure(noisiest.run.slice(0, middle)), await measure(noisiest.run.slice(middle))];
    runs.splice(runs.indexOf(noisiest), 1, ...halves);
  }
  const harm = ({ run, noise }: (typeof runs)[number]): number =>
    noise / run.reduce((sum, { price }) => sum + price, 0);
  return runs.sort((a, b) => harm(b) - harm(a)).flatMap(({ run }) => run);
}
