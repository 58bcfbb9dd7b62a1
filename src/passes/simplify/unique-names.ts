import type { Model } from '../../ir/model';
import type { Pass } from '../pass';

/** Reports, options and calibration caches refer to nodes and values by name, so each needs its own. */
export const uniqueNames: Pass = {
  id: 'unique-names',
  summary: 'Missing or repeated names replaced',
  run: makeNamesUnique,
};

export function makeNamesUnique(model: Model): number {
  const [nodeNames, valueNames] = [new Set<string>(), new Set<string>()];
  let count = 0;
  // The main graph comes first, so its inputs and outputs keep their names.
  for (const graph of model.graph.allGraphs()) {
    for (const node of graph.nodeList()) {
      if (!node.name || nodeNames.has(node.name)) {
        node.name = model.names.node(node.label);
        count++;
      }
      nodeNames.add(node.name);
    }
    // A vendor's operator, such as BeamSearch, may know the inputs and outputs of its subgraphs by name.
    const fixed = new Set(graph.owner?.domain ? [...graph.inputs, ...graph.outputs] : []);
    for (const value of graph.values()) {
      if (valueNames.has(value.name) && !fixed.has(value)) {
        value.name = model.names.value(value.name);
        count++;
      }
      valueNames.add(value.name);
    }
  }
  return count;
}
