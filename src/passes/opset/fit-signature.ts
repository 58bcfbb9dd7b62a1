/** The part of a version step that follows from the two signatures alone. */
import { isDeepStrictEqual } from 'node:util';
import type { Attribute } from '../../ir/attribute';
import { attributeDefault, slotAt } from '../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../onnx/schemas/schema';
import type { Rewrite } from './rewrite';

/** A hint about memory that opsets before 6 allowed. It never changed a result. */
const IGNORED_ATTRIBUTE = 'consumed_inputs';

/** Whether every node of one version is, as it stands, a node of the other. Such a step need not look at any. */
export function acceptsAllOf(next: OperatorSchema, schema: OperatorSchema): boolean {
  const keepsSlots = (['inputs', 'outputs'] as const).every(
    (side) =>
      next[side].length === schema[side].length &&
      schema[side].every(({ typeParameter, optional, variadic, types }, index) => {
        const slot = next[side][index]!;
        const isAlike =
          slot.typeParameter === typeParameter && slot.optional === optional && slot.variadic === variadic;
        return isAlike && [...types].every((type) => slot.types.has(type));
      }),
  );
  const keepsAttributes =
    next.attributes.size === schema.attributes.size &&
    [...schema.attributes.values()].every((entry) => isDeepStrictEqual(entry, next.attributes.get(entry.name)));
  return !next.deprecated && keepsSlots && keepsAttributes;
}

/** Runs after the adapter, and refuses whatever `next` still cannot say. */
export function fitSignature(r: Rewrite, next: OperatorSchema): void {
  fitAttributes(r, next);
  const { node } = r;
  for (const side of ['inputs', 'outputs'] as const) {
    const label = side.slice(0, -1);
    const isSpare = (index: number): boolean =>
      !slotAt(next, side, index) && (side === 'inputs' ? !node.inputs[index] : !node.outputs[index]?.isUsed);
    let count = node[side].length;
    while (count > 0 && isSpare(count - 1)) count--;
    if (count > 0 && !slotAt(next, side, count - 1)) {
      r.refuse(`opset ${r.opset} has no ${label} "${slotAt(r.schema, side, count - 1)?.name ?? count - 1}"`);
    }
    if (count < node[side].length) {
      if (side === 'inputs') r.keepInputs(count);
      else node.setOutputs(node.outputs.slice(0, count));
    }
    const missing = next[side].find((slot, index) => !slot.optional && !slot.variadic && !node[side][index]);
    if (missing) r.refuse(`opset ${r.opset} needs the ${label} "${missing.name}"`);
  }
}

function fitAttributes(r: Rewrite, next: OperatorSchema): void {
  const { node } = r;
  for (const [name, value] of node.attributes) {
    const kind = next.attributes.get(name)?.kind;
    // An attribute that neither version knows is some tool's own note, and stays.
    if (!r.schema.attributes.has(name)) continue;
    if (kind && (value.kind === kind || value.kind === 'reference')) continue;
    if (name === IGNORED_ATTRIBUTE || isSame(r.setting(name), attributeDefault(r.schema, name))) r.drop(name);
    else r.refuse(`opset ${r.opset} cannot express its ${name}`);
  }
  for (const { name, kind, required, default: newDefault } of next.attributes.values()) {
    const oldDefault = attributeDefault(r.schema, name);
    const isChanged = oldDefault?.kind === kind && !isSame(oldDefault, newDefault);
    if (isChanged) node.setAttribute(name, r.setting(name));
    if (required && !node.attributes.has(name)) r.refuse(`opset ${r.opset} needs the attribute ${name}`);
  }
}

function isSame(a: Attribute | undefined, b: Attribute | undefined): boolean {
  return a !== undefined && isDeepStrictEqual(a.value, b?.value);
}
