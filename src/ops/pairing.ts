/**
 * On x86 without VNNI, ONNX Runtime's uint8 × int8 kernels multiply two neighbouring weights by their inputs and add
 * the two products in 16 bits, which saturate (`vpmaddubsw`).
 */
import { elementCount } from '../ir/tensor';

/** An input reaches 255, so a pair is safe exactly when the sum of its two stored weights is within ± this. */
export const LARGEST_PAIR_SUM = 128;
export const LARGEST_PAIR_MEAN = LARGEST_PAIR_SUM / 2;

/** The order in which a kernel takes the weights of one sum. It pairs the first with the second, and so on. */
export interface Pairing {
  /** The weight's axis of input channels. */
  axis: number;
  /** The axes after it are a window, and the sum goes through all channels at one position before the next. */
  window?: boolean;
}

/** The shape of a weight's pairs. A weight that is left over is added to nothing, and cannot saturate. */
export function dimsOfPairs(dims: readonly number[], { axis, window }: Pairing): number[] {
  const summed = window ? elementCount(dims.slice(axis)) : dims[axis]!;
  return [...dims.slice(0, axis), Math.floor(summed / 2), ...(window ? [] : dims.slice(axis + 1))];
}

/** The mean of each pair, in the shape of `dimsOfPairs`. */
export function pairMeans(values: ArrayLike<number>, dims: readonly number[], pairing: Pairing): Float32Array {
  const [channels, stride] = [dims[pairing.axis]!, elementCount(dims.slice(pairing.axis + 1))];
  const means = new Float32Array(elementCount(dimsOfPairs(dims, pairing)));
  const size = channels * stride;
  let filled = 0;
  for (let start = 0; start < values.length; start += size) {
    if (stride === 1) {
      for (let at = start; at + 1 < start + size; at += 2) means[filled++] = (values[at]! + values[at + 1]!) / 2;
    } else if (pairing.window) {
      const at = (turn: number): number => start + (turn % channels) * stride + Math.floor(turn / channels);
      for (let turn = 0; turn + 1 < size; turn += 2) means[filled++] = (values[at(turn)]! + values[at(turn + 1)]!) / 2;
    } else {
      for (let row = start; row + stride < start + size; row += 2 * stride)
        for (let at = row; at < row + stride; at++) means[filled++] = (values[at]! + values[at + stride]!) / 2;
    }
  }
  return means;
}

export function largestPairSum(values: ArrayLike<number>, dims: readonly number[], pairing: Pairing): number {
  const means = pairMeans(values, dims, pairing);
  let largest = 0;
  for (let at = 0; at < means.length; at++) largest = Math.max(largest, Math.abs(means[at]!));
  return 2 * largest;
}
