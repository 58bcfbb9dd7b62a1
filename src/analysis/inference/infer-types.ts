import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { elementOf, shapeOf, type Dim, type Shape, type ValueType } from '../../ir/value-type';
import { constantOf } from '../../ir/edit';
import { isInteger } from '../../ir/element-type';
import { peek } from './peek';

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

export function inferTypes(model: Model, { inputShapes, trustDeclared = true }: InferenceOptions = {}): Types {
  const of = (value: Value | undefined): ValueType | undefined => {
    const tensor = constantOf(value);
    if (tensor) return { kind: 'tensor', element: tensor.type, shape: tensor.dims };
    if (!value || (value.producer && !trustDeclared)) return undefined;
    const shape = value.graph === model.graph && !value.producer ? inputShapes?.get(value.name) : undefined;
    return shape && value.type?.kind === 'tensor' ? { ...value.type, shape } : value.type;
  };
  return {
    of,
    element: (value) => elementOf(of(value)),
    shape: (value) => shapeOf(of(value)),
    content(value) {
      const tensor = constantOf(value);
      const values = tensor && isInteger(tensor.type) && tensor.size <= 64 ? peek(tensor) : undefined;
      return values && Array.from(values);
    },
  };
}
