import type { Types } from '../../analysis/inference/infer-types';
import type { Value } from '../../ir/value';
import { formatType, tensorType, type ValueType } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';

/** What an input or output should declare: the sizes that inference is sure of, else the file's own names. */
export function typeToDeclare(value: Value, types: Types): ValueType {
  const [element, inferred, declared] = [types.element(value) ?? value.element, types.shape(value), value.shape];
  const type = types.of(value) ?? value.type;
  if (type && !('element' in type)) return value.type ?? type;
  if (!element) {
    throw new InputError(
      `The type of "${value.name}" cannot be worked out, so it cannot be an input or output; choose a tensor before or after it.`,
    );
  }
  if (!inferred || inferred.length !== declared?.length) return tensorType(element, inferred ?? declared);
  // A declared size that inference cannot confirm is often that of the one traced sample, but it is what the file says.
  return tensorType(
    element,
    inferred.map((dim, axis) => (typeof dim === 'number' ? dim : (declared[axis] ?? dim))),
  );
}

/** True if the declaration changed. */
export function redeclare(value: Value, types: Types): boolean {
  const type = typeToDeclare(value, types);
  if (formatType(type) === formatType(value.type)) return false;
  value.type = type;
  return true;
}
