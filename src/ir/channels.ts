/** Arithmetic along one axis of a row-major array. */
import { elementCount, Tensor } from './tensor';
import { bytesOf, mappedBytes } from './bytes';

/** An array seen as runs of `run` elements, whose channels go round from 0 to `count` − 1. */
export interface Channels {
  count: number;
  run: number;
}

/** Without an axis, everything is one channel. */
export function channelsOf(dims: readonly number[], axis: number | undefined): Channels {
  return axis === undefined
    ? { count: 1, run: elementCount(dims) }
    : { count: dims[axis]!, run: elementCount(dims.slice(axis + 1)) };
}

/** The shape in which one number for each channel broadcasts along `axis`. */
export function broadcastDims(rank: number, axis: number, count: number): number[] {
  return [count, ...new Array<number>(rank - axis - 1).fill(1)];
}

/** A float tensor with each run multiplied by the next factor in turn. Worked out when it is read. */
export function scaledRuns(tensor: Tensor, run: number, factors: ArrayLike<number>): Tensor {
  const { type, dims, data } = tensor;
  if (type !== 'float') return Tensor.computed(type, dims, () => scaledPart(tensor.floats(), 0, run, factors));
  const part = (offset: number, length: number): Uint8Array => {
    const start = Math.floor(offset / 4);
    const values = tensor.floats(start, Math.ceil((offset + length) / 4) - start);
    return bytesOf(scaledPart(values, start, run, factors)).subarray(offset % 4, (offset % 4) + length);
  };
  return new Tensor(type, dims, mappedBytes(data, part));
}

/** `start` is the index of the first of the values in their tensor. */
function scaledPart(values: Float32Array, start: number, run: number, factors: ArrayLike<number>): Float32Array {
  const result = new Float32Array(values.length);
  let [turn, end] = [Math.floor(start / run) % factors.length, run - (start % run)];
  for (let i = 0; i < values.length; end += run, turn = turn + 1 === factors.length ? 0 : turn + 1) {
    const factor = factors[turn]!;
    for (const last = Math.min(end, values.length); i < last; i++) result[i] = values[i]! * factor;
  }
  return result;
}
