import type { TypedModel } from '../../analysis/diff/structure';
import { inferTypes } from '../../analysis/inference/infer-types';
import { inputShapesOf, type Dataset } from '../../data/dataset';
import { Builder } from '../../ir/builder';
import { Cloner } from '../../ir/clone';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { runPasses } from '../../passes/pass';
import { hoistBranch } from '../../passes/simplify/inline-branches';
import { removeDead } from '../../passes/simplify/remove-dead';
import { uniqueNames } from '../../passes/simplify/unique-names';
import type { Context } from '../../runtime/context';
import { observe } from '../observe';

export interface Straightened extends TypedModel {
  /** Maps nodes of this copy back to those of the source model. */
  originals(nodes: readonly Node[]): Node[];
}

/** Inlines each If that takes the same branch on every sample, so that the layers inside can be cut apart. */
export async function straighten(typed: TypedModel, dataset: Dataset, context: Context): Promise<Straightened> {
  const choicesIn = ({ graph }: Model): Node[] => graph.nodeList().filter((node) => node.is('If'));
  if (choicesIn(typed.model).length === 0) return { ...typed, originals: (nodes) => [...nodes] };
  const cloner = new Cloner();
  const model = cloner.model(typed.model);
  await runPasses(model, [uniqueNames], context);
  const tried = new Set<Node>();
  for (let choices = choicesIn(model); choices.length > 0; choices = choicesIn(model).filter((n) => !tried.has(n))) {
    const outcomes = new Map(choices.map((node) => [node.input().name, new Set<number>()]));
    const conditions = new Set(outcomes.keys());
    await observe(
      model,
      conditions,
      dataset,
      (name, tensor) => outcomes.get(name)?.add(tensor.values()[0]!),
      context,
      'Following branches',
    );
    for (const node of choices) {
      const seen = outcomes.get(node.input().name);
      tried.add(node);
      const branch = seen?.size === 1 && node.subgraph(seen.has(0) ? 'else_branch' : 'then_branch');
      if (branch) replaceByBranch(model, node, branch);
    }
  }
  await runPasses(model, [removeDead], context);
  const originalOf = new Map([...cloner.nodes].map(([original, copy]) => [copy, original]));
  return {
    model,
    types: inferTypes(model, { inputShapes: await inputShapesOf(dataset) }),
    originals: (nodes) => nodes.flatMap((node) => originalOf.get(node) ?? []),
  };
}

function replaceByBranch(model: Model, node: Node, branch: Graph): void {
  const results = hoistBranch(node, branch);
  const builder = Builder.before(model, node);
  for (const [index, output] of node.outputs.entries())
    if (output) builder.op('Identity', [results[index]], {}, output);
  model.graph.remove(node);
}
