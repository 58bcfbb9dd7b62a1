import { derivedBytes } from './bytes';
import { elementFacts } from './element-type';
import { viewAs } from './elements';
import { elementCount, Tensor } from './tensor';

/** Axis `i` of the result is axis `order[i]` of the source. The result is worked out when it is read. */
export function transposed(tensor: Tensor, order: readonly number[]): Tensor {
  const { type, dims } = tensor;
  const resultDims = order.map((axis) => dims[axis]!);
  const { bits } = elementFacts(type);
  if (bits >= 8) {
    const compute = (): Uint8Array => transposeBytes(tensor.bytes(), bits / 8, dims, order);
    return new Tensor(type, resultDims, derivedBytes(tensor.data, tensor.byteLength, compute));
  }
  return Tensor.computed(type, resultDims, () => transposeFloats(tensor.floats(), dims, order), tensor);
}

export function transposeFloats(values: Float32Array, dims: readonly number[], order: readonly number[]): Float32Array {
  const result = new Float32Array(values.length);
  permute(values, result, dims, order);
  return result;
}

export function transposeBytes(
  bytes: Uint8Array,
  itemBytes: number,
  dims: readonly number[],
  order: readonly number[],
): Uint8Array {
  const result = new Uint8Array(bytes.length);
  const word = itemBytes % 4 === 0 ? 4 : 1;
  // An item of several words is one more axis, which stays last.
  const [wordDims, wordOrder] =
    itemBytes === word
      ? [dims, order]
      : [
          [...dims, itemBytes / word],
          [...order, dims.length],
        ];
  if (word === 4) permute(viewAs(Int32Array, bytes), viewAs(Int32Array, result), wordDims, wordOrder);
  else permute(bytes, result, wordDims, wordOrder);
  return result;
}

function permute<T extends Uint8Array | Int32Array | Float32Array>(
  source: T,
  result: T,
  dims: readonly number[],
  order: readonly number[],
): void {
  const sizes = order.map((axis) => dims[axis]!);
  const strides = order.map((axis) => elementCount(dims.slice(axis + 1)));
  const [run, step] = [sizes.pop() ?? 1, strides.pop() ?? 1];
  const counters = sizes.map(() => 0);
  for (let to = 0, from = 0; to < result.length;) {
    for (let i = 0; i < run; i++) result[to++] = source[from + i * step]!;
    for (let axis = sizes.length - 1; axis >= 0; axis--) {
      from += strides[axis]!;
      if (++counters[axis]! < sizes[axis]!) break;
      from -= strides[axis]! * sizes[axis]!;
      counters[axis] = 0;
    }
  }
}
