/** A file connects nodes by name, in any order. This turns the names into values once everything has been read. */
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import { Value, type Declaration, type DeclarationRole } from '../../ir/value';
import { elementOf, shapeOf, type ValueType } from '../../ir/value-type';

export interface NamedDeclaration {
  name: string;
  type?: ValueType;
  declaration: Declaration;
}

/** The parts of a graph that are still names. */
export interface UnlinkedGraph extends Record<DeclarationRole, NamedDeclaration[]> {
  nodes: { node: Node; inputs: string[]; outputs: string[] }[];
}

type Scope = Map<string, Value>;

/** Never fails: a name that nothing defines becomes a value without a graph, for the checks to report. */
export function link(graph: Graph, unlinked: ReadonlyMap<Graph, UnlinkedGraph>, outer: Scope[] = []): void {
  const parts = unlinked.get(graph);
  if (!parts) return;
  const scope: Scope = new Map();
  for (const value of graph.initializers) scope.set(value.name, value);
  const scopes = [scope, ...outer];
  const define = (name: string): Value => {
    const value = new Value(name);
    if (!scope.has(name)) scope.set(name, value);
    return value;
  };
  const find = (name: string): Value => {
    for (const candidate of scopes) {
      const value = candidate.get(name);
      if (value) return value;
    }
    return define(name);
  };

  graph.setInputs(parts.input.map((entry) => declare(scope.get(entry.name) ?? define(entry.name), 'input', entry)));
  for (const { node, outputs } of parts.nodes)
    node.setOutputs(outputs.map((name) => (name ? define(name) : undefined)));
  for (const { node, inputs } of parts.nodes) {
    node.setInputs(inputs.map((name) => (name ? find(name) : undefined)));
    if (node.attributes.size) for (const subgraph of node.subgraphs) link(subgraph, unlinked, scopes);
  }
  graph.setOutputs(parts.output.map((entry) => declare(find(entry.name), 'output', entry)));
  for (const entry of parts.info)
    graph.described.add(declare(scope.get(entry.name) ?? new Value(entry.name), 'info', entry));
}

function declare(value: Value, role: DeclarationRole, { type, declaration }: NamedDeclaration): Value {
  const { declarations } = value;
  if (!value.tensor && detailOf(type) > detailOf(value.type)) {
    // Setting a type drops the stored forms of earlier declarations, which is right for a pass but not here.
    value.declarations = undefined;
    value.type = type;
  }
  value.declarations = { ...declarations, [role]: declaration };
  return value;
}

function detailOf(type: ValueType | undefined): number {
  return Number(Boolean(type)) + Number(Boolean(elementOf(type))) + Number(Boolean(shapeOf(type)));
}
