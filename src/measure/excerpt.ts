import type { TypedModel } from '../analysis/diff/structure';
import { Cloner } from '../ir/clone';
import { sortTopologically, valuesReadBy } from '../ir/dependencies';
import { Graph } from '../ir/graph';
import { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { Value } from '../ir/value';
import { tensorType } from '../ir/value-type';
import type { SessionOptions } from '../runtime/session';

/** Each node runs as written, and nothing is held between samples. */
export const AS_WRITTEN: SessionOptions = { optimization: 'disabled', arena: false, memoryPattern: false };

/** Some nodes of a model, and the values that they are given in place of computing them. */
export interface Part {
  nodes: Set<Node>;
  given: Set<Value>;
}

export interface Excerpt {
  model: Model;
  /** The new inputs, by name, and the values that they stand in for. */
  inputs: Map<string, Value>;
}

/** The nodes that compute `wanted`, back to the values that are given. */
export function partBefore(wanted: readonly Value[], isGiven: (value: Value) => boolean): Part {
  const nodes = new Set(wanted.flatMap(({ producer }) => producer ?? []));
  const given = new Set<Value>();
  for (const node of nodes) {
    for (const value of valuesReadBy(node)) {
      if (isGiven(value)) given.add(value);
      else if (value.producer) nodes.add(value.producer);
    }
  }
  return { nodes, given };
}

/** Copies the part into a model of its own. The time taken depends only on the size of the part. */
export function excerpt({ model: source, types }: TypedModel, part: Part, outputs: readonly Value[]): Excerpt {
  const cloner = new Cloner();
  const graph = new Graph(source.graph.name);
  const { irVersion, opsets, functions } = source;
  const model = Object.assign(new Model(graph), { irVersion, opsets, functions });
  const typeOf = (value: Value): Value['type'] => tensorType(types.element(value) ?? 'float');
  for (const node of part.nodes) graph.insert(cloner.node(node));
  const results = [...new Set(outputs)];
  for (const value of results) cloner.value(value).type = typeOf(value);
  graph.setOutputs(results.map((value) => cloner.value(value)));
  for (const [value, copy] of cloner.values) {
    if (source.graph.initializers.has(value)) graph.addInitializer(copy);
    if (source.graph.described.has(value) && copy.producer) graph.described.add(copy);
  }
  graph.setInputs(source.graph.inputs.flatMap((input) => cloner.values.get(input) ?? []));

  const standIns = [...part.given].map((value) => {
    const input = new Value(source.names.value('given'), typeOf(value));
    cloner.value(value).replaceUses(input);
    return { input, value };
  });
  graph.setInputs([...graph.inputs, ...standIns.map(({ input }) => input)]);
  sortTopologically(graph);
  return { model, inputs: new Map(standIns.map(({ input, value }) => [input.name, value])) };
}
