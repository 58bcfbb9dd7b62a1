import { Cloner } from '../ir/clone';
import { Graph } from '../ir/graph';
import { Model } from '../ir/model';
import type { Node } from '../ir/node';
import type { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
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
