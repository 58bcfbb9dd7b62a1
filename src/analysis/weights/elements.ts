/** Arrays of numbers that are read a piece at a time, whatever way the file stores them. */
import { ComputedBytes, MemoryBytes } from '../../ir/bytes';
import { elementFacts, type ElementType } from '../../ir/element-type';
import type { NumberArray } from '../../ir/elements';
import { elementCount, Tensor, type SparseTensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';

export interface Elements {
  type: ElementType;
  dims: readonly number[];
  /** In row-major order. Do not change the result. */
  read(start: number, count: number): NumberArray;
}

export interface Slab {
  start: number;
  count: number;
}

const SLAB = 1 << 18;
const FEWEST_SAMPLED_SLABS = 4;

/** Pieces that cover `size` elements, or about `most` of them spread evenly from the first to the last. */
export function slabsOf(size: number, most = Infinity): Slab[] {
  if (size <= most) {
    const slab = (start: number): Slab => ({ start, count: Math.min(SLAB, size - start) });
    return Array.from({ length: Math.ceil(size / SLAB) }, (_, index) => slab(index * SLAB));
  }
  const length = Math.max(FEWEST_SAMPLED_SLABS, Math.ceil(most / SLAB));
  const count = Math.max(1, Math.floor(most / length));
  return Array.from({ length }, (_, index) => ({ start: Math.floor((index * (size - count)) / (length - 1)), count }));
}

/** A tensor in a typed field is decoded whole for every read, so it is kept for those who read it in pieces. */
export function seekable(tensor: Tensor): Tensor {
  return tensor.data instanceof ComputedBytes
    ? new Tensor(tensor.type, tensor.dims, new MemoryBytes(tensor.bytes()), tensor.origin)
    : tensor;
}

export function denseElements(tensor: Tensor): Elements {
  let source: Tensor | undefined;
  return {
    type: tensor.type,
    dims: tensor.dims,
    read: (start, count) => (source ??= seekable(tensor)).values(start, count),
  };
}

export function sparseElements({ dims, values, indices }: SparseTensor): Elements {
  let stored: { positions: Float64Array; numbers: NumberArray } | undefined;
  return {
    type: values.type,
    dims,
    read(start, count) {
      const { positions, numbers } = (stored ??= { positions: flatPositions(indices, dims), numbers: values.values() });
      const result = new Float64Array(count);
      for (let i = 0; i < positions.length; i++) {
        const at = positions[i]! - start;
        if (at >= 0 && at < count) result[at] = numbers[i] ?? NaN;
      }
      return result;
    },
  };
}

export function flatPositions(indices: Tensor, dims: readonly number[]): Float64Array {
  const numbers = indices.values();
  if (indices.dims.length < 2) return Float64Array.from(numbers);
  return Float64Array.from({ length: indices.dims[0]! }, (_, row) =>
    dims.reduce((position, size, axis) => position * size + numbers[row * dims.length + axis]!, 0),
  );
}

/** Bytes that hold narrower numbers, where each row of `dims` may be followed by padding. */
export function unpackedElements(tensor: Tensor, type: ElementType, dims: readonly number[]): Elements {
  const capacity = (tensor.byteLength * 8) / elementFacts(type).bits;
  const codes = denseElements(new Tensor(type, [capacity], tensor.data, tensor.origin));
  const width = dims.at(-1) ?? 1;
  const stride = capacity / elementCount(dims.slice(0, -1));
  const stored = (position: number): number => Math.floor(position / width) * stride + (position % width);
  return {
    type,
    dims,
    read(start, count) {
      if (!Number.isInteger(stride) || stride < width) {
        throw new InputError(
          `The tensor "${tensor.origin?.name ?? ''}" is too small for ${type}[${dims.join(', ')}]; quantize the model again.`,
        );
      }
      if (stride === width || count === 0) return codes.read(start, count);
      const first = stored(start);
      const padded = codes.read(first, stored(start + count - 1) + 1 - first);
      return new Float32Array(count).map((_, i) => padded[stored(start + i) - first]!);
    },
  };
}
