/** The runtime's time to load a graph grows faster than the graph, so a very deep one runs as a chain of sessions. */
import { inferTypes } from '../analysis/inference/infer-types';
import { runningOrder } from '../ir/dependencies';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import type { Runtime } from '../runtime/runtime';
import { crossesSession, type Feeds, type Session, type SessionOptions } from '../runtime/session';
import { excerpt, partBefore, type Excerpt } from './excerpt';
import { openOrStandIn } from './simulate/stand-in';

const NODES_IN_A_LINK = 2500;

/** Lends a function that gives the model's outputs, among other values. Nodes are not fused across a cut. */
export async function withChain<T>(
  runtime: Runtime,
  model: Model,
  options: SessionOptions,
  use: (run: (feeds: Feeds) => Promise<Feeds>) => Promise<T>,
  linkNodes = NODES_IN_A_LINK,
): Promise<T> {
  const links: { session: Session; inputs: Excerpt['inputs'] }[] = [];
  const run = async (feeds: Feeds): Promise<Feeds> => {
    const results = new Map<string, Tensor>();
    for (const { session, inputs } of links) {
      const given = [...inputs].map(([name, value]) => [name, results.get(value.name)!] as const);
      for (const [name, tensor] of await session.run(new Map([...feeds, ...given]))) results.set(name, tensor);
    }
    return results;
  };
  try {
    for (const link of cut(model, linkNodes) ?? [{ model, inputs: new Map<string, Value>() }])
      links.push({ session: (await openOrStandIn(runtime, link.model, options)).session, inputs: link.inputs });
    return await use(run);
  } finally {
    for (const { session } of links) await session.close();
  }
}

/** Undefined where the model is best left whole. */
function cut(model: Model, linkNodes: number): Excerpt[] | undefined {
  if (model.graph.nodeCount <= 2 * linkNodes) return undefined;
  const types = inferTypes(model);
  const crosses = (value: Value): boolean =>
    types.of(value)?.kind === 'tensor' && crossesSession(types.element(value)) && !value.producer?.is('Constant');
  if (!model.graph.outputs.every((value) => value.producer && crosses(value))) return undefined;
  const order = runningOrder(model.graph);
  const handedOn = new Set<Value>();
  const links: Excerpt[] = [];
  for (let start = 0; start < order.length; start += linkNodes) {
    const nodes = new Set(order.slice(start, start + linkNodes));
    const leaves = (value: Value): boolean => crosses(value) && value.users.some((reader) => !nodes.has(reader));
    const outputs = [...nodes]
      .flatMap((node) => node.outputs)
      .filter((value) => value !== undefined)
      .filter((value) => value.isOutput || leaves(value));
    const part = partBefore(outputs, (value) => handedOn.has(value));
    // What cannot leave a session is computed again, which must not take the chain back to its start.
    if (part.nodes.size > 2 * linkNodes) return undefined;
    if (outputs.length > 0) links.push(excerpt({ model, types }, part, outputs));
    for (const value of outputs) handedOn.add(value);
  }
  return links;
}
