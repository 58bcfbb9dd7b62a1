/** Nodes come after those that they depend on, and functions do not call themselves. */
import { calleeFinder } from '../../../ir/calls';
import { dependencyOrder, sourcesOf } from '../../../ir/dependencies';
import type { Graph } from '../../../ir/graph';
import type { LocalFunction } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { called, quote, type Finding, type Subject } from '../rule';

export function* cycles({ model, graphs }: Subject): Iterable<Finding> {
  for (const graph of graphs) yield* orderOf(graph);
  const calleeOf = calleeFinder(model.functions);
  const calls = ({ body }: LocalFunction): LocalFunction[] =>
    [...body.allNodes()].flatMap((node) => calleeOf(node) ?? []);
  for (const { name, body } of dependencyOrder(model.functions, calls).cyclic) {
    const message = `The function ${quote(name)} calls itself, directly or through others, which ONNX does not allow; write the repetition as a Loop.`;
    yield { code: 'cycle', node: body.firstNode, message };
  }
}

function* orderOf(graph: Graph): Iterable<Finding> {
  const nodes = graph.nodeList();
  const earlier = new Set<Node>();
  const early = nodes.find((node) => {
    const isEarly = sourcesOf(node).some((source) => !earlier.has(source));
    earlier.add(node);
    return isEarly;
  });
  if (!early) return;
  const looping = dependencyOrder(nodes, sourcesOf).cyclic;
  for (const node of looping) {
    const message = `${called(node)} depends on its own output, so it can never run; export the model again, or undo the edit that joined them.`;
    yield { code: 'cycle', node, message };
  }
  if (looping.size > 0) return;
  const message = `${called(early)} comes before a node that it reads from. ONNX Runtime accepts that, but ONNX's checker and other runtimes do not; sort the nodes topologically.`;
  yield { code: 'node-order', node: early, message };
}
