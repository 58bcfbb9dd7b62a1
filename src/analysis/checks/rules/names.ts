/** Every name is defined once, and before it is read. */
import type { Graph } from '../../../ir/graph';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { called, quote, type Finding, type Subject } from '../rule';

export function* names({ model, graphs, isPartial }: Subject): Iterable<Finding> {
  for (const root of [model.graph, ...model.functions.map(({ body }) => body)]) yield* duplicateValues(root, []);
  for (const graph of graphs) {
    yield* duplicateNodeNames(graph);
    if (!isPartial) yield* undefinedValues(graph);
  }
}

function* undefinedValues(graph: Graph): Iterable<Finding> {
  const finding = (subject: string, value: Value): Finding => ({
    code: 'undefined-value',
    value,
    message: `${subject} ${quote(value.name)}, which no input, weight or node defines; export the model again, or undo the edit that removed it.`,
  });
  for (const node of graph.nodeList()) {
    for (const [input, value] of node.inputs.entries())
      if (value && !value.graph) yield { ...finding(`${called(node)} reads`, value), node, input };
  }
  for (const value of graph.outputs)
    if (!value.graph) yield { ...finding(`The graph ${quote(graph.name)} returns`, value), node: graph.owner };
}

/** A subgraph's inputs and weights may hide an outer name; its nodes may not. */
function* duplicateValues(graph: Graph, outer: readonly Set<string>[]): Iterable<Finding> {
  const defined = new Set<string>();
  const scopes = [defined, ...outer];
  const finding = (value: Value, node?: Node): Finding => ({
    code: 'duplicate-value',
    node,
    value,
    message: `${quote(value.name)} is defined a second time${node ? `, by ${called(node)}` : ''}; give each value a name of its own.`,
  });
  for (const value of [...graph.requiredInputs, ...graph.initializers]) {
    if (defined.has(value.name)) yield finding(value);
    defined.add(value.name);
  }
  for (const node of graph.nodeList()) {
    if (node.attributes.size) for (const subgraph of node.subgraphs) yield* duplicateValues(subgraph, scopes);
    for (const value of node.outputs) {
      if (!value) continue;
      if (scopes.some((scope) => scope.has(value.name))) yield finding(value, node);
      defined.add(value.name);
    }
  }
}

function* duplicateNodeNames(graph: Graph): Iterable<Finding> {
  const taken = new Set<string>();
  for (const node of graph.nodeList()) {
    // The runtime turns these into weights before it looks at names.
    if (node.is('Constant')) continue;
    if (taken.has(node.name)) {
      const message = `${called(node)} has the name of an earlier node, which ONNX Runtime refuses; rename one of them.`;
      yield { code: 'duplicate-node-name', node, message };
    }
    if (node.name) taken.add(node.name);
  }
}
