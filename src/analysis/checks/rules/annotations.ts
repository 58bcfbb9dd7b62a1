import { quote, type Finding, type Subject } from '../rule';

/** Each `quantization_annotation` names a value of its graph, and scales and zero points that are stored there. */
export function* annotations({ graphs, isPartial }: Subject): Iterable<Finding> {
  for (const graph of isPartial ? [] : graphs) {
    if (graph.quantizationAnnotations.length === 0) continue;
    const named = new Map(graph.values().map((value) => [value.name, value]));
    for (const { tensorName, parameters } of graph.quantizationAnnotations) {
      const value = named.get(tensorName);
      const missing = value
        ? parameters.map((parameter) => parameter.value).filter((name) => !named.has(name))
        : [tensorName];
      for (const name of missing) {
        const message = `The quantization annotation of ${quote(tensorName)} names ${quote(name)}, which the graph does not have; quantize the original model again.`;
        yield { code: 'stale-annotation', value, message };
      }
    }
  }
}
