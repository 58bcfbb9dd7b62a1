import { graphOf } from '../../ir/builder';
import { constantOf, removeIfUnused, handOverOutputs } from '../../ir/edit';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Pass } from '../pass';

/** An If with a constant condition becomes the branch that it takes. Names must be unique across scopes. */
export const inlineBranches: Pass = {
  id: 'inline-branches',
  summary: 'Ifs with a known condition replaced by their branch',
  run(model) {
    let count = 0;
    // Listed first, so that the nodes which move out of a branch get their turn too.
    for (const node of [...model.graph.allNodes()]) {
      const condition = node.graph && node.is('If') ? constantOf(node.inputs[0]) : undefined;
      const branch = condition?.size === 1 && node.subgraph(condition.values()[0] ? 'then_branch' : 'else_branch');
      if (!branch) continue;
      inline(model, node, branch);
      count++;
    }
    return count;
  },
};

function inline(model: Model, node: Node, branch: Graph): void {
  const graph = graphOf(node);
  const [results, moved] = [branch.outputs, branch.nodeList()];
  branch.setOutputs([]);
  for (const weight of [...branch.initializers]) {
    branch.removeInitializer(weight);
    graph.addInitializer(weight);
  }
  for (const inner of moved) graph.insert(inner, node);
  handOverOutputs(model, node.outputs, results, new Set(moved));
  removeIfUnused(node);
}
