import type { ElementType } from '../ir/element-type';
import type { Model } from '../ir/model';
import type { Value } from '../ir/value';
import { formatShape, formatType, type Dim, type Shape } from '../ir/value-type';
import { InputError } from '../protocol/errors';
import { formatList } from '../protocol/format';

/** An input that data must be supplied for. */
export interface ModelInput {
  name: string;
  element: ElementType;
  shape: Shape | undefined;
  value: Value;
}

/** What exporters call the last dimension of a decoder's cache where they leave it open. */
export const HEAD_SIZE_NAME = /head_?(dim|size)|cache_dim/i;

export function modelInputs(model: Model): ModelInput[] {
  return model.graph.requiredInputs.map((value) => {
    const { name, element, shape, type } = value;
    // No session takes bf16, so such a model runs as a twin that takes float32.
    if (element) return { name, element: element === 'bfloat16' ? 'float' : element, shape, value };
    throw new InputError(
      `The input "${name}" is a ${formatType(type)}, and only tensors can be fed; use --no-verify and a mode that needs no data.`,
    );
  });
}

export function fitsShape(dims: readonly number[], shape: Shape | undefined): boolean {
  return (
    !shape ||
    (dims.length === shape.length && shape.every((dim, axis) => typeof dim !== 'number' || dim === dims[axis]))
  );
}

export function fixedSize(dim: Dim | undefined): number | undefined {
  return typeof dim === 'number' && dim > 0 ? dim : undefined;
}

/** `"x" float[N, 3]`, for messages. */
export function describeInputs(inputs: readonly ModelInput[]): string {
  return formatList(inputs.map(({ name, element, shape }) => `"${name}" ${element}${shape ? formatShape(shape) : ''}`));
}
