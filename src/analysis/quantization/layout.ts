/** How scales and zero points line up with the tensor that they describe. */
import { elementFacts } from '../../ir/element-type';
import { elementCount } from '../../ir/tensor';
import type { Quantization } from './parameters';

type Dims = readonly number[];

/** For operators that pack narrow numbers into bytes, and centre them on half their range. */
export function isPacked({ defaultZeroPoint }: Quantization): boolean {
  return defaultZeroPoint !== undefined;
}

/** The shape of the numbers that a stored tensor holds, with any packing undone. */
export function unpackedDims(stored: Dims, quantization: Quantization): Dims {
  const { unpackedShape, type } = quantization;
  if (!isPacked(quantization) || !type || stored.length === 0) return stored;
  return unpackedShape ?? stored.with(-1, (stored.at(-1)! * 8) / elementFacts(type).bits);
}

/** The shape of the parameters when each serves `groups` neighbours along each axis. */
export function gridOf(dims: Dims, groups: Dims): number[] {
  return dims.map((size, axis) => Math.ceil(size / groups[axis]!));
}

/** For each axis, how many neighbours share a parameter. Undefined when a parameter of this shape does not fit. */
export function groupsOf(dims: Dims, parameter: Dims, { axis, blockSize }: Quantization): number[] | undefined {
  const count = elementCount(parameter);
  const following = (follows: (axis: number) => boolean): number[] =>
    dims.map((size, index) => (follows(index) ? 1 : Math.max(size, 1)));
  if (count === 1) return following(() => false);
  if (axis === undefined || axis < 0 || axis >= dims.length) return undefined;
  const fitting = (groups: number[]): number[] | undefined =>
    elementCount(gridOf(dims, groups)) === count ? groups : undefined;
  if (blockSize) return blockSize > 0 ? fitting(following(() => true).with(axis, blockSize)) : undefined;

  const aligned = (index: number): number => parameter[index - dims.length + parameter.length] ?? 1;
  const broadcasts = dims.every((size, index) => aligned(index) === 1 || aligned(index) === size);
  return (
    fitting(following((index) => index === axis)) ??
    // A stack of matrices, such as the directions of an LSTM, with a list of channels for each.
    (parameter.length === 2 && parameter[0] === dims[0] && parameter[1] === dims[axis]
      ? fitting(following((index) => index === 0 || index === axis))
      : undefined) ??
    (broadcasts ? fitting(following((index) => aligned(index) > 1)) : undefined)
  );
}
