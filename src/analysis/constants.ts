/** Values that do not depend on a model's inputs, whether they are stored or computed. */
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import { isRepeatable } from '../ops/operators';

export function constantValues({ graph }: Model): Set<Value> {
  const constants = new Set(graph.allGraphs().flatMap(({ initializers }) => [...initializers]));
  for (const node of graph.allNodes()) {
    if (!isRepeatable(node) || !node.inputs.every((input) => !input || constants.has(input))) continue;
    for (const output of node.outputs) if (output) constants.add(output);
  }
  return constants;
}

/** The nodes that compute a value, each after those that it needs, and the initializers that they start from. */
export function expressionOf(value: Value): { nodes: Node[]; sources: Value[] } {
  const [nodes, sources] = [new Set<Node>(), new Set<Value>()];
  const isDone = ({ producer }: Value): boolean => !producer || nodes.has(producer);
  for (const pending = [value]; pending.length > 0;) {
    const top = pending.at(-1)!;
    const inputs = isDone(top) ? [] : (top.producer?.inputs.filter((input) => input !== undefined) ?? []);
    const waiting = inputs.filter((input) => !isDone(input));
    for (const input of waiting) pending.push(input);
    if (waiting.length > 0) continue;
    pending.pop();
    if (top.producer) nodes.add(top.producer);
    for (const source of [top, ...inputs]) if (!source.producer) sources.add(source);
  }
  return { nodes: [...nodes], sources: [...sources] };
}
