import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { formatShape, type Shape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import type { Context } from '../../runtime/context';

/** Gives the inputs and outputs of `other` the reference's names where they differ, by position. True if any did. */
export function alignInterface(reference: Model, other: Model, context: Context): boolean {
  const [inputs, otherInputs] = [reference.graph.requiredInputs, other.graph.requiredInputs];
  const renames = new Map([
    ...byPosition(inputs, otherInputs),
    ...byPosition(reference.graph.outputs, other.graph.outputs),
  ]);
  const partnerOf = (value: Value, among: readonly Value[]): Value | undefined =>
    among.find(({ name }) => name === (renames.get(value) ?? value.name));
  const list = (values: readonly Value[]): string =>
    formatList(values.map(({ name, element }) => `"${name}" (${element ?? 'not a tensor'})`));

  if (otherInputs.some((input) => !partnerOf(input, inputs) || partnerOf(input, inputs)?.element !== input.element)) {
    throw new InputError(
      `The models take different inputs, ${list(inputs)} and ${list(otherInputs)}; compare two versions of one model that keep its input types.`,
    );
  }
  for (const input of otherInputs) {
    const [{ name, shape }, expected] = [input, partnerOf(input, inputs)?.shape];
    if (!shape || !expected || canMatch(shape, expected)) continue;
    throw new InputError(
      `The input "${name}" is ${formatShape(expected)} in one model and ${formatShape(shape)} in the other; compare two versions of one model.`,
    );
  }
  if (!other.graph.outputs.some((output) => partnerOf(output, reference.graph.outputs))) {
    throw new InputError(
      `The models share no output, having ${list(reference.graph.outputs)} and ${list(other.graph.outputs)}; compare two versions of one model.`,
    );
  }
  const compared = new Set(other.graph.outputs.map((output) => partnerOf(output, reference.graph.outputs)));
  const missing = reference.graph.outputs.filter((output) => !compared.has(output));
  if (missing.length > 0) context.warn(`The compared model lacks the reference's ${list(missing)}.`);
  if (renames.size === 0) return false;

  const pairs = [...renames].map(([value, name]) => `"${value.name}" as "${name}"`);
  context.warn(`Inputs and outputs with other names were paired by position: ${formatList(pairs)}.`);
  const wanted = new Set(renames.values());
  for (const name of wanted) other.names.value(name);
  for (const value of other.graph.allGraphs().flatMap((graph) => graph.values())) {
    if (!renames.has(value) && !wanted.has(value.name)) continue;
    // A node without a name goes by that of its output, in the report too.
    if (value.producer) value.producer.name ||= other.names.node(value.producer.label);
    value.name = renames.get(value) ?? other.names.value(value.name);
  }
  return true;
}

function canMatch(a: Shape, b: Shape): boolean {
  return (
    a.length === b.length &&
    a.every((dim, axis) => typeof dim !== 'number' || typeof b[axis] !== 'number' || dim === b[axis])
  );
}

function byPosition(values: readonly Value[], others: readonly Value[]): [Value, string][] {
  const without = (these: readonly Value[], those: readonly Value[]): Value[] =>
    these.filter(({ name }) => !those.some((value) => value.name === name));
  const [names, strangers] = [without(values, others), without(others, values)];
  return names.length === strangers.length ? strangers.map((value, index) => [value, names[index]!.name]) : [];
}
