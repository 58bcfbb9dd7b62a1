/** Arithmetic along one axis of a row-major array. */
import { elementCount, Tensor } from './tensor';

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
  return Tensor.computed(tensor.type, tensor.dims, () => {
    const values = tensor.floats();
    const result = new Float32Array(values.length);
    for (let i = 0, turn = 0; i < values.length; turn = turn + 1 === factors.length ? 0 : turn + 1) {
      const factor = factors[turn]!;
      for (const end = i + run; i < end; i++) result[i] = values[i]! * factor;
    }
    return result;
  });
}
