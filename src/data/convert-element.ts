import { isFloat, limitsOf } from '../ir/element-type';
import { Tensor } from '../ir/tensor';
import { InputError } from '../protocol/errors';
import type { ModelInput } from './model-inputs';

/** Gives data the input's element type, refusing where that would change a value by more than float rounding. */
export function convertElement(tensor: Tensor, { name, element }: ModelInput, file: string): Tensor {
  if (tensor.type === element) return tensor;
  const refuse = (found: string): never => {
    throw new InputError(
      `In ${file}, the input "${name}" expects ${element} but found ${found}; save it as ${element}.`,
    );
  };
  if (tensor.type === 'string' || element === 'string') return refuse(tensor.type);
  const values = tensor.values();
  if (!isFloat(element)) {
    const { min, max } = limitsOf(element);
    for (const value of values)
      if (!Number.isInteger(value) || value < min || value > max) refuse(`the ${tensor.type} value ${value}`);
  }
  return Tensor.of(element, tensor.dims, values);
}
