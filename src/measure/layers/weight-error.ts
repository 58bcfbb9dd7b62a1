import { channelsOf } from '../../ir/channels';
import type { Tensor } from '../../ir/tensor';
import { ErrorSums } from '../error-sums';

const FITTING_ROUNDS = 4;

/** In dB. With `rescaled`, a factor on each slice of the first two axes is no error, as folding and smoothing leave one. */
export function weightSqnr(reference: Tensor, other: Tensor, rescaled: boolean): number | undefined {
  if (reference.size !== other.size) return undefined;
  const [expected, actual] = [rescaled ? reference.floats().slice() : reference.floats(), other.floats()];
  // A vector is not fitted: with one factor for each element, the error would always be zero.
  if (rescaled && reference.dims.filter((dim) => dim > 1).length < 2) return undefined;
  for (let round = 0; rescaled && round < FITTING_ROUNDS; round++)
    for (const axis of [0, 1]) fitAlong(reference.dims, axis, expected, actual);
  const sums = new ErrorSums();
  sums.add(expected, actual);
  return sums.sqnr;
}

/** Scales each channel of `values` to come as near to `target` as it can. */
function fitAlong(dims: readonly number[], axis: number, values: Float32Array, target: Float32Array): void {
  const { count, run } = channelsOf(dims, axis);
  const [energy, cross] = [new Float64Array(count), new Float64Array(count)];
  for (let i = 0, channel = 0; i < values.length; channel = channel + 1 === count ? 0 : channel + 1) {
    for (const end = i + run; i < end; i++) {
      energy[channel]! += values[i]! * values[i]!;
      cross[channel]! += values[i]! * target[i]!;
    }
  }
  const factors = cross.map((sum, channel) => (sum === 0 ? 1 : sum / energy[channel]!));
  for (let i = 0, channel = 0; i < values.length; channel = channel + 1 === count ? 0 : channel + 1)
    for (const end = i + run; i < end; i++) values[i]! *= factors[channel]!;
}
