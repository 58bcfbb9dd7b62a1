import type { Model } from '../../ir/model';
import type { Shape } from '../../ir/value-type';
import type { MultiplyAdds } from '../../protocol/summary';
import { symbolicMultiplyAdds } from '../cost';
import { sum } from '../inference/dims';
import { isStatic } from '../inference/fact';
import { inferTypes, type Types } from '../inference/infer-types';

/** With the shapes that the model states, or with a batch of one where nothing else about its inputs is open. */
export function summarizeWork(model: Model, types: Types): MultiplyAdds {
  const stated = { ...count(model, types), assumesBatchOfOne: false };
  if (stated.uncountedNodes === 0) return stated;
  const inputShapes = new Map<string, Shape>();
  for (const { name, shape } of model.graph.requiredInputs) {
    if (!isStatic(shape?.slice(1))) return stated;
    if (shape?.length && typeof shape[0] !== 'number') inputShapes.set(name, shape.with(0, 1));
  }
  if (inputShapes.size === 0) return stated;
  const single = { ...count(model, inferTypes(model, { inputShapes })), assumesBatchOfOne: true };
  return single.uncountedNodes < stated.uncountedNodes ? single : stated;
}

function count(model: Model, types: Types): Omit<MultiplyAdds, 'assumesBatchOfOne'> {
  const costs = model.allGraphs().flatMap((graph) =>
    graph.nodeList().flatMap((node) => {
      const cost = symbolicMultiplyAdds(node, types);
      // How often a branch, a loop body or a function runs is not a property of its nodes.
      return cost === 0 ? [] : [graph === model.graph ? cost : null];
    }),
  );
  const counted = costs.filter((cost) => typeof cost === 'number');
  const whole = sum(costs);
  return {
    total: counted.reduce((total, cost) => total + cost, 0),
    uncountedNodes: costs.length - counted.length,
    ...(typeof whole === 'string' && { formula: whole }),
  };
}
