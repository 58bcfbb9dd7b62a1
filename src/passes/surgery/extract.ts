/** Cuts a part out of the main graph. */
import { inferTypes } from '../../analysis/inference/infer-types';
import { nodesNamed, splitList } from '../../analysis/node-patterns';
import { isDequantize, isQuantize } from '../../ops/quantized';
import { valuesReadBy } from '../../ir/dependencies';
import { removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Value } from '../../ir/value';
import { InputError } from '../../protocol/errors';
import type { Pass } from '../pass';
import { redeclare, typeToDeclare } from './declare';

export interface Selection {
  inputs?: readonly string[];
  outputs?: readonly string[];
  /** Names or patterns of nodes, in place of the tensors around them. */
  nodes?: readonly string[];
}

/** Where a part begins and ends. It also takes whichever of the model's inputs it still needs. */
export interface Boundary {
  inputs: Value[];
  outputs: Value[];
}

export function boundaryOf(model: Model, { inputs = [], outputs = [], nodes = [] }: Selection): Boundary | undefined {
  const namesTensors = inputs.length + outputs.length > 0;
  if (nodes.length > 0 && namesTensors)
    throw new InputError('--nodes already says where the part starts and ends; leave out --inputs and --outputs.');
  if (nodes.length > 0) return around(model, nodes);
  if (!namesTensors) return undefined;
  const starts = tensorsNamed(model, inputs, '--inputs');
  const ends = outputs.length > 0 ? tensorsNamed(model, outputs, '--outputs') : outputsAfter(model, starts);
  const both = starts.find((value) => ends.includes(value));
  if (both)
    throw new InputError(`The part would start and end at "${both.name}"; choose an earlier input or a later output.`);
  return { inputs: starts, outputs: ends };
}

export function extract({ inputs, outputs }: Boundary): Pass {
  return {
    id: 'extract',
    summary: 'Nodes outside the chosen part removed',
    run(model) {
      const { graph } = model;
      const types = inferTypes(model);
      const [before, former] = [graph.nodeCount, graph.inputs];
      for (const output of outputs) if (!output.isOutput) redeclare(output, types);
      graph.setOutputs(outputs);
      const added = inputs.filter((input) => !graph.requiredInputs.includes(input));
      for (const input of added) {
        const { producer } = input;
        const type = typeToDeclare(input, types);
        // The producer may be needed for its other outputs.
        producer?.setOutput(producer.outputs.indexOf(input), new Value(model.names.value(`${input.name}_unused`)));
        graph.removeInitializer(input);
        input.tensor = undefined;
        input.type = type;
      }
      const all = [...new Set([...added, ...former])];
      graph.setInputs(all);
      for (const node of graph.nodes()) removeIfUnused(node);
      const idle = inputs.find((input) => !input.isUsed);
      if (idle) throw new InputError(`The outputs do not depend on "${idle.name}"; leave it out of --inputs.`);
      graph.setInputs(all.filter((input) => input.isUsed));
      for (const weight of graph.initializers) removeIfUnused(weight);
      for (const value of graph.described) if (!value.graph || value.isOutput) graph.described.delete(value);
      return before - graph.nodeCount;
    },
  };
}

function tensorsNamed({ graph }: Model, items: readonly string[], flag: string): Value[] {
  const byName = new Map(graph.values().map((value) => [value.name, value]));
  const names = items.flatMap((item) => (byName.has(item) ? [item] : splitList([item])));
  return [...new Set(names)].map((name) => {
    const value = byName.get(name);
    if (value) return value;
    if (graph.allGraphs().some((inner) => inner.values().some((candidate) => candidate.name === name)))
      throw new InputError(`${flag} "${name}" is inside an If, Loop or Scan; choose a tensor of the main graph.`);
    const near =
      graph.nodeList().find((node) => node.name === name)?.outputs[0]?.name ??
      [...byName.keys()].find((candidate) => candidate.toLowerCase().includes(name.toLowerCase()));
    throw new InputError(
      `${flag} "${name}" is no tensor of the model; ${near ? `did you mean "${near}"?` : 'the graph view shows their names.'}`,
    );
  });
}

function outputsAfter({ graph }: Model, starts: readonly Value[]): Value[] {
  const reached = new Set<Value | undefined>(starts);
  for (const node of graph.nodeList())
    if (valuesReadBy(node).some((input) => reached.has(input))) for (const output of node.outputs) reached.add(output);
  return graph.outputs.filter((output) => reached.has(output));
}

/** The chosen nodes bring their weights along, and whatever is computed from weights alone. */
function around({ graph }: Model, patterns: readonly string[]): Boundary {
  const all = [...graph.allNodes()];
  const chosen = new Set(all.filter(nodesNamed(patterns, all, '--nodes')));
  for (const node of conversionsWithin(chosen)) chosen.add(node);
  const nodes = [...chosen].filter((node) => node.graph === graph);
  const stray = [...chosen].find((node) => node.graph?.owner && !isInside(node, chosen));
  if (stray)
    throw new InputError(`The node "${stray.label}" is inside an If, Loop or Scan; choose that whole node instead.`);

  const variable = new Set<Value | undefined>(graph.requiredInputs);
  const readOutside = new Set<Value | undefined>(graph.outputs);
  for (const node of graph.nodeList()) {
    const needs = valuesReadBy(node);
    if (needs.some((input) => variable.has(input))) for (const output of node.outputs) variable.add(output);
    if (!chosen.has(node)) for (const input of needs) readOutside.add(input);
  }
  const inputs = nodes
    .flatMap(valuesReadBy)
    .filter((input) => variable.has(input) && !(input.producer && chosen.has(input.producer)));
  const outputs = nodes.flatMap((node) => {
    const given = node.outputs.filter((output) => output !== undefined);
    return given.some((output) => output.isUsed) ? given.filter((output) => readOutside.has(output)) : given;
  });
  return { inputs: [...new Set(inputs)], outputs };
}

/** The Q and DQ nodes between chosen ones, which the graph view folds away and so cannot select. */
function conversionsWithin(chosen: ReadonlySet<Node>): Node[] {
  return [...chosen].flatMap(({ inputs }) =>
    inputs.flatMap((input) => {
      const path: Node[] = [];
      let node = input?.producer;
      for (; node && !chosen.has(node) && (isQuantize(node) || isDequantize(node)); node = node.input().producer)
        path.push(node);
      return node && chosen.has(node) ? path : [];
    }),
  );
}

function isInside(node: Node, chosen: ReadonlySet<Node>): boolean {
  let top = node;
  while (top.graph?.owner) top = top.graph.owner;
  return chosen.has(top);
}
