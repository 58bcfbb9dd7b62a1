import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Shape } from '../../ir/value-type';
import type { MultiplyAdds } from '../../protocol/summary';
import { multiplyAdds } from '../cost';
import { inferTypes, type Types } from '../inference/infer-types';

/** With the shapes that the model states, or with a batch of one where that lets more layers be counted. */
export function summarizeWork(model: Model, types: Types): MultiplyAdds {
  const stated = { ...count(model, types), assumesBatchOfOne: false };
  const inputShapes = new Map<string, Shape>();
  for (const { name, shape } of model.graph.requiredInputs)
    if (shape && shape.length > 1 && typeof shape[0] !== 'number') inputShapes.set(name, shape.with(0, 1));
  if (stated.uncountedNodes === 0 || inputShapes.size === 0) return stated;
  const single = { ...count(model, inferTypes(model, { inputShapes })), assumesBatchOfOne: true };
  return single.uncountedNodes < stated.uncountedNodes ? single : stated;
}

function count(model: Model, types: Types): Omit<MultiplyAdds, 'assumesBatchOfOne'> {
  let [total, uncountedNodes] = [0, 0];
  // How often a branch, a loop body or a function runs is not a property of its nodes.
  const costOf = (node: Node): number | undefined => {
    const cost = multiplyAdds(node, types);
    return node.graph === model.graph || cost === 0 ? cost : undefined;
  };
  for (const graph of model.allGraphs()) {
    for (const cost of graph.nodeList().map(costOf)) {
      if (cost === undefined) uncountedNodes++;
      else total += cost;
    }
  }
  return { total, uncountedNodes };
}
