import { Builder } from '../ir/builder';
import { Cloner } from '../ir/clone';
import { Graph } from '../ir/graph';
import { Model } from '../ir/model';
import type { Node } from '../ir/node';
import type { Tensor } from '../ir/tensor';
import { Value } from '../ir/value';
import { tensorType, type Shape } from '../ir/value-type';
import { lowestIrVersion } from '../onnx/ir-version';
import type { Runtime } from './runtime';

/** Runs nodes of `model` that need nothing but weights and each other, and returns the `wanted` values. */
export async function evaluateNodes(
  model: Model,
  nodes: readonly Node[],
  wanted: readonly Value[],
  runtime: Runtime,
): Promise<Tensor[]> {
  const part = new Model(new Graph('constants'));
  const cloner = new Cloner();
  for (const node of nodes) part.graph.insert(cloner.node(node));
  // The nodes may come from several scopes, whose names can clash.
  for (const [index, value] of [...cloner.values.values()].entries()) {
    value.name = `v${index}`;
    value.type = undefined;
    if (value.tensor) part.graph.addInitializer(value);
  }
  for (const node of part.graph.nodes()) node.name = '';
  part.graph.setOutputs(wanted.map((value) => cloner.value(value)));
  part.opsets = model.opsets;
  part.irVersion = Math.max(4, lowestIrVersion(part));
  const results = await runtime.withSession(part, { optimization: 'disabled', arena: false, threads: 1 }, (session) =>
    session.run(new Map()),
  );
  return part.graph.outputs.map(({ name }) => results.get(name)!);
}

export type Formula = (builder: Builder, ...inputs: Value[]) => Value;

/** A model that computes one formula of float inputs, which are given by name. */
export function formulaModel(formula: Formula, opset: number, inputs: Record<string, Shape>): Model {
  const model = new Model(new Graph('formula'));
  model.setOpset('', opset);
  model.graph.setInputs(Object.entries(inputs).map(([name, shape]) => new Value(name, tensorType('float', shape))));
  model.graph.setOutputs([formula(new Builder(model, model.graph, 'formula'), ...model.graph.inputs)]);
  model.irVersion = lowestIrVersion(model);
  return model;
}
