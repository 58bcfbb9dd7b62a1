/**
 * A convolution's window meets neighbouring inputs, which are much alike, so the sum of its rounding errors does most of
 * the harm. Rounding a few of its weights the other way brings that sum within half a step (as in SQuant).
 */
import type { Range } from '../../../analysis/clip-bounds';
import type { Channels } from '../../../ir/channels';
import type { ChannelParameters } from './kernels';
import type { Slab } from './slabs';

/** `codes` are the slab's nearest ones, in windows of `size`. Each ends less than one step from its weight. */
export function balanceWindows(
  { start, values }: Slab,
  size: number,
  { count, run }: Channels,
  { scales, zeroPoints }: ChannelParameters,
  { min, max }: Range,
  codes: Int8Array | Int16Array,
): void {
  const errors = new Float64Array(size);
  for (let first = 0; first < values.length; first += size) {
    const channel = Math.floor((start + first) / run) % count;
    const inverse = 1 / scales[channel]!;
    const zeroPoint = zeroPoints[channel]!;
    let sum = 0;
    for (let at = 0; at < size; at++)
      sum += errors[at] = values[first + at]! * inverse + zeroPoint - codes[first + at]!;

    const step = Math.sign(sum);
    const limit = step > 0 ? max : min;
    for (let left = sum * step; left > 0.5; left--) {
      // The weight that was nearest to a tie loses least.
      let nearest = -1;
      let largest = 0;
      for (let at = 0; at < size; at++) {
        if (errors[at]! * step <= largest || codes[first + at] === limit) continue;
        largest = errors[at]! * step;
        nearest = at;
      }
      if (nearest < 0) break;
      codes[first + nearest]! += step;
      errors[nearest]! -= step;
    }
  }
}
