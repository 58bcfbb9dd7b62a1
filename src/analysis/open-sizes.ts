/** The dimensions that a model's inputs leave open, and what follows once they are given sizes. */
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import type { Shape } from '../ir/value-type';
import { groupBy } from '../protocol/collections';
import type { OpenSize, Sizes } from '../protocol/summary';
import { valueAt } from './inference/dims';
import { isStatic } from './inference/fact';
import { inferTypes, type Types } from './inference/infer-types';

/** Axes with the same name are one size. An axis without a name is called after its place, as in `x[2]`. */
function nameOf({ name, shape }: Value, axis: number): string | undefined {
  const dim = shape?.[axis];
  if (typeof dim === 'number') return undefined;
  return dim && dim !== '?' ? dim : `${name}[${axis}]`;
}

export function openSizes(model: Model, sizes: Sizes = {}): OpenSize[] {
  const axes = model.graph.requiredInputs.flatMap((input) =>
    (input.shape ?? []).flatMap((_, axis) => {
      const name = nameOf(input, axis);
      return name === undefined ? [] : { name, input: input.name, axis };
    }),
  );
  const given = new Map(Object.entries(sizes));
  return [...groupBy(axes, ({ name }) => name).values()].map(([first]) => ({
    ...first,
    size: given.get(first.name),
    // Exporters write a mask's length as "past_sequence_length + sequence_length".
    follows: given.has(first.name) ? undefined : valueAt(first.name.replaceAll(' ', ''), given),
  }));
}

/** Dimensions that `sizes` does not settle stay open. */
export function typesAt(model: Model, sizes: Sizes): Types {
  if (Object.keys(sizes).length === 0) return inferTypes(model);
  const settled = new Map(openSizes(model, sizes).map(({ name, size, follows }) => [name, size ?? follows]));
  const inputShapes = new Map<string, Shape>();
  for (const input of model.graph.requiredInputs) {
    const shape = input.shape?.map((dim, axis) => settled.get(nameOf(input, axis) ?? '') ?? dim);
    if (shape) inputShapes.set(input.name, shape);
  }
  return inferTypes(model, { inputShapes });
}

/** Where all inputs have sizes: the first node whose output has none, since it depends on data or refuses them. */
export function sizesEndAt(model: Model, types: Types): Node | undefined {
  const isSized = (value: Value | undefined): boolean => !value || isStatic(types.shape(value));
  if (!model.graph.requiredInputs.every(isSized)) return undefined;
  // The branches of an If may differ in size, which is no fault of the sizes given.
  return [...model.graph.allNodes()].find(
    (node) => !node.is('If') && node.inputs.every(isSized) && !node.outputs.every(isSized),
  );
}
