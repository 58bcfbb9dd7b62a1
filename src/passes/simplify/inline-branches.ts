import { graphOf } from '../../ir/builder';
import { constantOf, removeIfUnused, handOverOutputs } from '../../ir/edit';
import type { Graph } from '../../ir/graph';
import type { Node, Slots } from '../../ir/node';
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
      const moved = new Set(branch.nodeList());
      handOverOutputs(model, node.outputs, hoistBranch(node, branch), moved);
      removeIfUnused(node);
      count++;
    }
    return count;
  },
};

/** Moves all that a branch holds to just before its If, and gives the branch's results. */
export function hoistBranch(node: Node, branch: Graph): Slots {
  const [graph, results] = [graphOf(node), branch.outputs];
  branch.setOutputs([]);
  for (const weight of [...branch.initializers]) {
    branch.removeInitializer(weight);
    graph.addInitializer(weight);
  }
  for (const inner of branch.nodeList()) graph.insert(inner, node);
  return results;
}
