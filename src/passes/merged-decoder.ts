/**
 * A merged decoder is one If, whose branches are the first step and the later ones and read the same weights. A weight
 * with two readers cannot be rescaled or laid out anew, so each branch is rewritten with weights of its own, and what
 * comes out equal is then stored once again.
 */
import { BRANCH_SWITCH } from '../data/folder/decoder-inputs';
import { Builder } from '../ir/builder';
import { cloneModel } from '../ir/clone';
import { capturedValues } from '../ir/dependencies';
import { removeIfUnused } from '../ir/edit';
import type { Graph } from '../ir/graph';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { Tensor } from '../ir/tensor';
import { Value } from '../ir/value';
import { operatorOf } from '../ops/operators';
import type { Context } from '../runtime/context';
import { runPasses } from './pass';
import { inlineBranches } from './simplify/inline-branches';
import { removeDead } from './simplify/remove-dead';
import { shareWeights } from './simplify/share-weights';

/** Smaller constants may be shapes, which inference reads only in their own graph. */
const SHARED_FROM_BYTES = 256;

function switchOf({ graph }: Model): Node | undefined {
  return graph.inputs.find(({ name }) => name === BRANCH_SWITCH)?.users.find((user) => user.is('If'));
}

/** Does nothing to any other model. */
export function separateBranches(model: Model): void {
  const node = switchOf(model);
  if (!node) return;
  const captured = capturedValues(node);
  for (const branch of node.subgraphs) {
    const inside = new Set(branch.allNodes());
    for (const value of captured) {
      const readers = value.users.filter((user) => inside.has(user));
      const own = readers.length > 0 && ownCopy(model, branch, value, readers);
      if (own) value.replaceUses(own, (user) => inside.has(user));
    }
  }
  captured.forEach(removeIfUnused);
}

function ownCopy(model: Model, branch: Graph, value: Value, readers: readonly Node[]): Value | undefined {
  if (value.tensor) {
    const copy = new Value(model.names.value(value.name));
    copy.tensor = value.tensor;
    branch.addInitializer(copy);
    return copy;
  }
  // What is done to a layer's input must happen within the branch, or every step would pay for it.
  const feedsLayer = readers.some((reader) => operatorOf(reader).kind === 'product' && reader.inputs[0] === value);
  return feedsLayer ? Builder.before(model, branch.firstNode!).op('Identity', [value]) : undefined;
}

/** Equal weights of several subgraphs become one, in the graph that holds them. */
export const shareAcrossGraphs = shareWeights(
  SHARED_FROM_BYTES,
  ({ tensor }) => tensor!.byteLength >= SHARED_FROM_BYTES,
);

export async function rejoinBranches(model: Model, context: Context): Promise<void> {
  if (switchOf(model)) await runPasses(model, [shareAcrossGraphs], context);
}

/** Leaves a merged decoder with one of its branches. Names must be unique. */
export async function keepStep(model: Model, step: 'first' | 'later', context: Context): Promise<void> {
  const node = switchOf(model);
  node?.setInput(0, Builder.before(model, node).constant('step', Tensor.scalar('bool', Number(step === 'later'))));
  await runPasses(model, [inlineBranches], context);
}

/** A copy of any decoder that computes only its first step, and only the named output. Names must be unique. */
export async function firstStepOf(decoder: Model, output: string, context: Context): Promise<Model> {
  const model = cloneModel(decoder);
  const { graph } = model;
  await keepStep(model, 'first', context);
  graph.setOutputs(graph.outputs.filter(({ name }) => name === output));
  await runPasses(model, [removeDead], context);
  graph.setInputs(graph.inputs.filter(({ isUsed }) => isUsed));
  return model;
}
