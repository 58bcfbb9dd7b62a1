/** Nodes come after those that they depend on, and functions do not call themselves. */
import { capturedValues } from '../../../ir/edit';
import type { Graph } from '../../../ir/graph';
import type { Node } from '../../../ir/node';
import { called, quote, type Finding, type Subject } from '../rule';

export function* cycles({ model, graphs, uses }: Subject): Iterable<Finding> {
  for (const graph of graphs) yield* orderOf(graph);
  const callees = new Map(uses.flatMap(({ node, callee }) => (callee ? [[node, callee] as const] : [])));
  const calls = ({ body }: { body: Graph }): typeof model.functions =>
    [...body.allNodes()].flatMap((node) => callees.get(node) ?? []);
  for (const { name, body } of closingCycles(model.functions, calls)) {
    const message = `The function ${quote(name)} calls itself, directly or through others, which ONNX does not allow; write the repetition as a Loop.`;
    yield { code: 'cycle', node: body.firstNode, message };
  }
}

function* orderOf(graph: Graph): Iterable<Finding> {
  const sources = (node: Node): Node[] =>
    (node.attributes.size && node.subgraphs.length ? [...node.inputs, ...capturedValues(node)] : node.inputs).flatMap(
      (value) => (value?.producer?.graph === graph ? value.producer : []),
    );
  const nodes = graph.nodeList();
  const earlier = new Set<Node>();
  const early = nodes.find((node) => {
    const isEarly = sources(node).some((source) => !earlier.has(source));
    earlier.add(node);
    return isEarly;
  });
  if (!early) return;
  const looping = closingCycles(nodes, sources);
  for (const node of looping) {
    const message = `${called(node)} depends on its own output, so it can never run; export the model again, or undo the edit that joined them.`;
    yield { code: 'cycle', node, message };
  }
  if (looping.size > 0) return;
  const message = `${called(early)} comes before a node that it reads from. ONNX Runtime accepts that, but ONNX's checker and other runtimes do not; sort the nodes topologically.`;
  yield { code: 'node-order', node: early, message };
}

/** At least one item of every cycle. */
function closingCycles<Item>(items: readonly Item[], needs: (item: Item) => Item[]): Set<Item> {
  const found = new Set<Item>();
  const isOpen = new Map<Item, boolean>();
  const stack = items.toReversed();
  for (let item = stack.at(-1); item; item = stack.at(-1)) {
    if (isOpen.has(item)) {
      isOpen.set(item, false);
      stack.pop();
      continue;
    }
    isOpen.set(item, true);
    for (const needed of needs(item)) {
      if (isOpen.get(needed)) found.add(needed);
      else if (!isOpen.has(needed)) stack.push(needed);
    }
  }
  return found;
}
