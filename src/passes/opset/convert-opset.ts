import { calleeKey, functionKey } from '../../ir/calls';
import { cloneModel } from '../../ir/clone';
import { opsetVersion, type Model } from '../../ir/model';
import { OLDEST_OPSET } from '../../analysis/quantization/opset-needs';
import { IR_OF_UNLISTED_WEIGHTS, lowestIrVersion } from '../../onnx/ir-version';
import { NEWEST_OPSET } from '../../onnx/schemas/lookup';
import { InputError } from '../../protocol/errors';
import { inlineFunctions } from '../inline-functions';
import { mergeChanges, type Change } from '../pass';
import { OpsetError } from './blockers';
import { Conversion, type Origin } from './conversion';

/**
 * Moves the standard operators of a model, its subgraphs and its functions to the target opset, in place.
 * Throws an `OpsetError` that lists every node in the way, and then leaves the model as it was.
 */
export function convertOpset(model: Model, target: number): Change[] {
  if ([model, ...model.functions].every(({ opsets }) => (opsetVersion(opsets, '') ?? target) === target)) {
    stamp(model, target);
    return [];
  }
  requireKnownOpset(target);
  if (model.opset > NEWEST_OPSET) {
    throw new InputError(
      `The model has opset ${model.opset}, and QuantLoupe knows those up to ${NEWEST_OPSET}; update QuantLoupe.`,
    );
  }
  const unfit = rehearse(model, target);
  const functionCount = model.functions.length;
  inline(model, unfit);
  const { origins } = new Conversion(model).run(target);
  stamp(model, target);
  const count = (outcome: Origin['outcome']): number => origins.filter((origin) => origin.outcome === outcome).length;
  return mergeChanges([
    { id: 'opset-adapt', summary: `nodes adapted to opset ${target}`, count: count('adapted') },
    { id: 'opset-expand', summary: 'nodes written out of older operators', count: count('expanded') },
    { id: 'opset-inline', summary: 'local functions inlined', count: functionCount - model.functions.length },
  ]);
}

export function requireKnownOpset(opset: number): void {
  if (Number.isInteger(opset) && opset >= OLDEST_OPSET && opset <= NEWEST_OPSET) return;
  throw new InputError(`QuantLoupe cannot write opset ${opset}; choose one from ${OLDEST_OPSET} to ${NEWEST_OPSET}.`);
}

/**
 * Converts copies of the model, and throws if a node is in the way. Returns the keys of the functions that must be
 * inlined, because their conversion depends on what a caller passes.
 */
function rehearse(model: Model, target: number): Set<string> {
  // Only with every call inlined are the types, ranks and attributes in function bodies known.
  const flat = cloneModel(model);
  const calls = inlineFunctions(flat);
  const { origins } = new Conversion(flat).run(target);
  throwIfBlocked(origins, target);
  const unfit = new Set(origins.flatMap(({ node, retyped }) => (retyped && calls.get(node)) || []).map(calleeKey));
  while (model.functions.length > 0) {
    const copy = cloneModel(model);
    inline(copy, unfit);
    const blocked = new Conversion(copy).run(target).origins.filter(({ blocker }) => blocker);
    if (blocked.length === 0) break;
    const known = unfit.size;
    // A node outside any function may be blocked for want of a type that only a function's body tells.
    const holders = blocked.some(({ holder }) => holder) ? blocked.map(({ holder }) => holder) : copy.functions;
    for (const holder of holders) if (holder) unfit.add(functionKey(holder));
    if (unfit.size === known) throwIfBlocked(blocked, target);
  }
  return unfit;
}

function inline(model: Model, keys: ReadonlySet<string>): void {
  if (keys.size > 0)
    inlineFunctions(
      model,
      model.functions.filter((definition) => keys.has(functionKey(definition))),
    );
}

function throwIfBlocked(origins: readonly Origin[], target: number): void {
  const blockers = origins.flatMap(({ blocker }) => blocker ?? []);
  if (blockers.length > 0) throw new OpsetError(target, blockers);
}

function stamp(model: Model, opset: number): void {
  model.setOpset('', opset);
  const wasOld = model.irVersion < IR_OF_UNLISTED_WEIGHTS;
  if (opset <= NEWEST_OPSET) model.irVersion = lowestIrVersion(model);
  if (!wasOld || model.irVersion < IR_OF_UNLISTED_WEIGHTS) return;
  // Left among the inputs, the weights would stop being constants, and a runtime would fold and fuse none of them.
  model.graph.setInputs(model.graph.requiredInputs);
}
