import { removeIfUnused } from '../../ir/edit';
import type { Pass } from '../pass';

export const removeDead: Pass = {
  id: 'remove-dead',
  summary: 'Unused nodes and weights removed',
  run(model) {
    const graphs = model.allGraphs();
    const size = (): number => graphs.reduce((sum, graph) => sum + graph.nodeCount + graph.initializers.size, 0);
    const before = size();
    for (const graph of graphs) {
      const annotated = new Set(
        graph.quantizationAnnotations.flatMap(({ parameters }) => parameters.map(({ value }) => value)),
      );
      for (const node of graph.nodes()) removeIfUnused(node);
      for (const value of graph.initializers) if (!annotated.has(value.name)) removeIfUnused(value);
      for (const value of graph.described) if (!value.graph) graph.described.delete(value);
    }
    return before - size();
  },
};
