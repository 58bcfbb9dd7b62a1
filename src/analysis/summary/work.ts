import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Shape } from '../../ir/value-type';
import type { MultiplyAdds } from '../../protocol/summary';
import { multiplyAdds, symbolicMultiplyAdds } from '../cost';
import { sum } from '../inference/dims';
import { isStatic } from '../inference/fact';
import { inferTypes, type Types } from '../inference/infer-types';

/** With the shapes in `types`, or with a batch of one where nothing else about the inputs is open. */
export function summarizeWork(model: Model, types: Types): MultiplyAdds {
  const stated = { ...count(model, types), assumesBatchOfOne: false };
  if (stated.uncountedNodes === 0) return stated;
  const inputs = model.graph.requiredInputs.map((input) => ({ name: input.name, shape: types.shape(input) }));
  if (inputs.every(({ shape }) => isStatic(shape))) return stated;
  const inputShapes = new Map<string, Shape>();
  for (const { name, shape } of inputs) {
    if (!shape || !isStatic(shape.slice(1))) return stated;
    inputShapes.set(name, isStatic(shape) ? shape : shape.with(0, 1));
  }
  const single = { ...count(model, inferTypes(model, { inputShapes })), assumesBatchOfOne: true };
  return single.uncountedNodes < stated.uncountedNodes || single.atMost !== stated.atMost ? single : stated;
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
  const atMost = whole === null && model.functions.length === 0 ? costliestRun(model.graph, types) : NaN;
  return {
    total: counted.reduce((total, cost) => total + cost, 0),
    uncountedNodes: costs.length - counted.length,
    ...(typeof whole === 'string' && { formula: whole }),
    ...(!Number.isNaN(atMost) && { atMost }),
  };
}

/** NaN where a size is unknown, or a loop holds any work. */
function costliestRun(graph: Graph, types: Types): number {
  const ofNode = (node: Node): number => {
    const inner = Math.max(0, ...node.subgraphs.map((body) => costliestRun(body, types)));
    return inner === 0 ? (multiplyAdds(node, types) ?? NaN) : node.is('If') ? inner : NaN;
  };
  return graph.nodeList().reduce((total, node) => total + ofNode(node), 0);
}
