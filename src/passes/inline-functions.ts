/** Replaces calls of local functions with copies of their bodies. */
import { attribute, type Attribute } from '../ir/attribute';
import { graphOf } from '../ir/builder';
import { calleeKey, functionKey } from '../ir/calls';
import { Cloner } from '../ir/clone';
import { capturedValues } from '../ir/dependencies';
import { handOverOutputs } from '../ir/edit';
import { opsetVersion, type LocalFunction, type Model } from '../ir/model';
import type { Node, Slots } from '../ir/node';
import type { Value } from '../ir/value';
import { LIMITS } from '../onnx/limits';
import { InputError } from '../protocol/errors';
import type { Pass } from './pass';

/** A function's body gets its weights from each caller, so only an inlined copy can be folded, fused or quantized. */
export const inlineCalls: Pass = {
  id: 'inline-functions',
  summary: 'Local functions inlined',
  run(model) {
    const count = model.functions.length;
    inlineFunctions(model);
    return count - model.functions.length;
  },
};

/**
 * Inlines the chosen functions, and those that call them, into the main graph and removes their definitions.
 * Returns the call that each new node came out of, which may itself have come out of one.
 */
export function inlineFunctions(model: Model, chosen: readonly LocalFunction[] = model.functions): Map<Node, Node> {
  const definitions = withCallers(model, chosen);
  const calls = new Map<Node, Node>();
  let nodes = definitions.size > 0 ? [...model.graph.allNodes()] : [];
  for (let depth = 0; nodes.length > 0; depth++) {
    nodes = nodes.flatMap((call) => {
      const definition = call.graph && definitions.get(calleeKey(call));
      if (!definition) return [];
      if (depth >= definitions.size || calls.size > LIMITS.nodes) {
        throw new InputError(
          `The function "${definition.name}" calls itself, or grows too large when inlined; export the model again.`,
        );
      }
      const { copies, results } = copyBody(model, call, definition);
      handOverOutputs(model, call.outputs, results, new Set(copies));
      graphOf(call).remove(call);
      for (const copy of copies) calls.set(copy, call);
      return copies;
    });
  }
  model.functions = model.functions.filter((definition) => !definitions.has(functionKey(definition)));
  return calls;
}

function withCallers(model: Model, chosen: readonly LocalFunction[]): Map<string, LocalFunction> {
  const callers = new Map<string, Set<LocalFunction>>();
  for (const definition of model.functions) {
    for (const node of definition.body.allNodes()) {
      const key = calleeKey(node);
      callers.set(key, (callers.get(key) ?? new Set<LocalFunction>()).add(definition));
    }
  }
  const all = new Map(chosen.map((definition) => [functionKey(definition), definition]));
  for (const key of all.keys()) for (const caller of callers.get(key) ?? []) all.set(functionKey(caller), caller);
  return all;
}

/** Puts a copy of the body before the call, which stays. `copies` includes the nodes of nested graphs. */
export function copyBody(model: Model, call: Node, definition: LocalFunction): { copies: Node[]; results: Slots } {
  const { body } = definition;
  const cloner = new Cloner();
  const omitted = new Set<Value | undefined>();
  body.inputs.forEach((parameter, index) => {
    const argument = call.inputs[index];
    if (argument) cloner.values.set(parameter, argument);
    else omitted.add(cloner.value(parameter));
  });
  const present = (value: Value | undefined): Value | undefined => (omitted.has(value) ? undefined : value);

  for (const node of body.nodeList()) graphOf(call).insert(cloner.node(node), call);
  for (const copy of cloner.nodes.values()) {
    copy.setInputs(copy.inputs.map(present));
    for (const [name, { kind, value }] of copy.attributes) {
      if (kind === 'reference') copy.setAttribute(name, passedAttribute(call, definition, value));
    }
  }
  const copies = [...cloner.nodes.values()].filter(({ graph }) => graph === call.graph);
  const nested = copies.flatMap((copy) => copy.subgraphs.flatMap((graph) => graph.allGraphs()));
  const all = [...copies, ...nested.flatMap((graph) => graph.nodeList())];
  for (const copy of all) copy.name = model.names.node(`${call.label}_${copy.name || copy.op}`);
  for (const value of [...copies.flatMap(({ outputs }) => outputs), ...nested.flatMap((graph) => graph.values())]) {
    if (value) value.name = model.names.value(`${call.label}_${value.name}`);
  }
  for (const { domain, version } of definition.opsets) {
    if (opsetVersion(model.opsets, domain) === undefined) model.setOpset(domain, version);
  }
  return { copies: all, results: body.outputs.map((output) => present(cloner.value(output))) };
}

function passedAttribute(call: Node, definition: LocalFunction, name: string): Attribute | undefined {
  const passed = call.attributes.get(name) ?? definition.attributeDefaults.get(name);
  if (passed?.kind !== 'graph') return passed;
  // A graph has one owner, so each use gets a copy that reads the same outer values.
  const cloner = new Cloner();
  for (const value of capturedValues(call)) cloner.values.set(value, value);
  return attribute.graph(cloner.graph(passed.value));
}
