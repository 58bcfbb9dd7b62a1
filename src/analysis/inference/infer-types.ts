import { isInteger, type ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { elementOf, shapeOf, tensorType, type Dim, type Shape, type ValueType } from '../../ir/value-type';
import { contentOf, type Fact } from './fact';
import { Walk } from './walk';

/** What is known of every value of a model, as it was when `inferTypes` ran. */
export interface Types {
  of(value: Value | undefined): ValueType | undefined;
  element(value: Value | undefined): ElementType | undefined;
  shape(value: Value | undefined): Shape | undefined;
  /** The elements of a small integer tensor, such as a computed shape. Some may be symbolic or unknown. */
  content(value: Value | undefined): readonly Dim[] | undefined;
}

export interface InferenceOptions {
  /** Shapes to assume for the model's inputs, by name, such as those of a real sample. */
  inputShapes?: ReadonlyMap<string, Shape>;
  /** False ignores what the file declares about anything but its inputs and weights. True by default. */
  trustDeclared?: boolean;
}

/**
 * Says only what holds on every run that succeeds: two dimensions with the same symbol are the same size, and
 * whatever is uncertain is left unknown. It leaves the model as it is, and reads none but the smallest tensors.
 */
export function inferTypes(model: Model, { inputShapes, trustDeclared = true }: InferenceOptions = {}): Types {
  const symbols = new Map<string, Dim>();
  const inputs = model.graph.requiredInputs.map((input): Fact => {
    const shape = inputShapes?.get(input.name);
    if (!shape) return { type: input.type, opaque: !input.shape };
    for (const [axis, dim] of (input.shape ?? []).entries())
      if (typeof dim === 'string') symbols.set(dim, shape[axis] ?? null);
    return { type: tensorType(input.element ?? 'undefined', shape) };
  });
  const walk = new Walk(model, trustDeclared ? symbols : undefined);
  walk.start(inputs);

  const of = (value: Value | undefined): ValueType | undefined => value && walk.factOf(value).type;
  return {
    of,
    element: (value) => elementOf(of(value)),
    shape: (value) => shapeOf(of(value)),
    content(value) {
      const content = value && isInteger(elementOf(of(value))) ? contentOf(walk.factOf(value)) : undefined;
      // Past 2^53, a number is no longer the integer that the tensor holds.
      return content?.map((dim) => (typeof dim === 'number' && !Number.isSafeInteger(dim) ? null : dim));
    },
  };
}
