/** The loops over every element of a weight. */
import type { Channels } from '../../../ir/channels';
import { fitsTile, widenColumns, widenRuns } from './simd';
import type { Slab } from './slabs';

/** Widens each channel's range to hold the slab's values. NaN or infinity in a channel makes its low end NaN. */
export function widenRanges(
  { start, values }: Slab,
  { count, run }: Channels,
  lows: Float32Array,
  highs: Float32Array,
): void {
  if (run === 1 && start % count === 0 && values.length % count === 0) {
    return widenColumns(values, lows, highs);
  }
  if (fitsTile(run) && start % run === 0 && values.length % run === 0)
    return widenRuns({ start, values }, { count, run }, lows, highs);
  for (let i = 0; i < values.length;) {
    const turn = Math.floor((start + i) / run);
    const channel = turn % count;
    let [low, high] = [lows[channel]!, highs[channel]!];
    for (const end = Math.min(values.length, (turn + 1) * run - start); i < end; i++) {
      const value = values[i]!;
      if (value >= low && value <= high) continue;
      if (!Number.isFinite(value)) low = NaN;
      else if (value < low) low = value;
      else if (value > high) high = value;
    }
    [lows[channel], highs[channel]] = [low, high];
  }
}

/** Divides by the scales and leaves the rounding to a float format's codec. */
export function encodeSlab(
  { start, values }: Slab,
  { count, run }: Channels,
  scales: Float32Array,
  encode: (value: number, saturate: boolean) => number,
  output: Int8Array | Int16Array,
): void {
  for (let i = 0; i < values.length; i++) {
    output[i] = encode(Math.fround(values[i]! / scales[Math.floor((start + i) / run) % count]!), true);
  }
}
