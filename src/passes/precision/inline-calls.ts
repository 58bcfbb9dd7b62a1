import { graphOf } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { calleeKey, copyBody, functionKey, handOverOutputs } from '../inline-functions';

/**
 * Inlines every local function, since each call may need other types. Returns, for each node that came out of a
 * function, the call that it stood in. No function may call itself.
 */
export function inlineCalls(model: Model): Map<Node, Node> {
  const definitions = new Map(model.functions.map((definition) => [functionKey(definition), definition]));
  const callers = new Map<Node, Node>();
  const nodes = definitions.size > 0 ? [...model.graph.allNodes()] : [];
  for (const call of nodes) {
    const definition = call.graph && definitions.get(calleeKey(call));
    if (!definition) continue;
    const { copies, results } = copyBody(model, call, definition);
    handOverOutputs(model, call.outputs, results, new Set(copies));
    graphOf(call).remove(call);
    for (const copy of copies) {
      callers.set(copy, call);
      nodes.push(copy);
    }
  }
  model.functions = [];
  return callers;
}
