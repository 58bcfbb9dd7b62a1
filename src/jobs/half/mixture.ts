/** Mixed precision: a small set of nodes that, kept in fp32, lets the rest meet a goal. */
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { lowestSqnr, type OutputFidelity } from '../../measure/fidelity';
import { checkGoal, fewestSteps, type FidelityGoal } from '../../measure/goal';
import { Evaluator } from '../../measure/evaluator';
import type { HalfSurvey } from '../../passes/precision/survey';
import type { Context } from '../../runtime/context';

const REASON = 'the goal needs it';
/** Each split costs two loads of the model, so larger models get fewer. */
const SPLITS = { fewest: 8, most: 64, modelBytesInAll: 2e9 };
const RANKING_SAMPLES = 4;
/** Up to this many kept nodes, each is tried in half precision again. */
const MOST_RETRIED = 16;

export interface MixtureSearch {
  survey: HalfSurvey;
  goal: FidelityGoal;
  evaluator: Evaluator;
  /** The size of the model. */
  bytes: number;
  /** The simulation of the model with these nodes in fp32 too. */
  twinKeeping(kept: ReadonlyMap<Node, string>): Model;
}

export interface Mixture {
  kept: Map<Node, string>;
  measured: OutputFidelity[];
}

/** Keeps no node where the goal already holds, or where it would not hold even with all of them. */
export async function findMixture(search: MixtureSearch, context: Context): Promise<Mixture> {
  const trial = async (nodes: readonly Node[]): Promise<Mixture & { met: boolean }> => {
    context.progress('Choosing nodes to keep in fp32');
    const kept = keeping(nodes);
    const measured = await search.evaluator.measure(search.twinKeeping(kept));
    return { kept, measured, met: checkGoal(search.goal, measured).met };
  };
  const plain = await trial([]);
  if (plain.met) return plain;
  let best = await trial(search.survey.candidates);
  if (!best.met) return plain;

  const improves = async (nodes: readonly Node[]): Promise<boolean> => {
    const result = await trial(nodes);
    if (result.met && result.kept.size < best.kept.size) best = result;
    return result.met;
  };
  const ranked = await rankByNoise(search, context);
  await fewestSteps(ranked.length, async (count) => count > 0 && (await improves(ranked.slice(0, count))));
  if (best.kept.size <= MOST_RETRIED)
    for (const node of [...best.kept.keys()].reverse())
      await improves([...best.kept.keys()].filter((other) => other !== node));
  return best;
}

function keeping(nodes: readonly Node[]): Map<Node, string> {
  return new Map(nodes.map((node) => [node, REASON]));
}

/**
 * The nodes that add the most error come first. Rounding errors add up nearly independently, so a run of nodes is
 * measured by converting it alone, and only the noisiest runs are split further.
 */
async function rankByNoise(search: MixtureSearch, context: Context): Promise<Node[]> {
  const { candidates, model } = search.survey;
  // Against the original, the error of an earlier quantization would drown that of rounding.
  const evaluator = new Evaluator(model, search.evaluator.dataset, context.runtime);
  const measure = async (nodes: Node[]): Promise<{ nodes: Node[]; noise: number }> => {
    const alone = new Set(nodes);
    const twin = search.twinKeeping(keeping(candidates.filter((node) => !alone.has(node))));
    return { nodes, noise: 10 ** (-lowestSqnr(await evaluator.measure(twin, RANKING_SAMPLES)) / 10) };
  };
  const { fewest, most, modelBytesInAll } = SPLITS;
  const splits = Math.min(candidates.length - 1, most, Math.max(fewest, Math.floor(modelBytesInAll / search.bytes)));
  const runs = [{ nodes: candidates, noise: Infinity }];
  for (let done = 0; done < splits; done++) {
    context.progress('Finding the nodes that lose most', done, splits);
    const noisiest = runs.filter(({ nodes }) => nodes.length > 1).reduce((a, b) => (b.noise > a.noise ? b : a));
    const middle = noisiest.nodes.length >> 1;
    const halves = [await measure(noisiest.nodes.slice(0, middle)), await measure(noisiest.nodes.slice(middle))];
    runs.splice(runs.indexOf(noisiest), 1, ...halves);
  }
  return runs.sort((a, b) => b.noise / b.nodes.length - a.noise / a.nodes.length).flatMap(({ nodes }) => nodes);
}
