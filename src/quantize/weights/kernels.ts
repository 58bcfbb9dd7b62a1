/** The loops over every element of a weight. */
import type { Channels } from '../../ir/channels';
import { roundHalfEven } from '../../ir/rounding';
import type { Slab } from './slabs';

/** Widens each channel's range to hold the slab's values. False if one of them is NaN or infinite. */
export function widenRanges(
  { start, values }: Slab,
  { count, run }: Channels,
  lows: Float32Array,
  highs: Float32Array,
): boolean {
  let finite = true;
  if (run === 1) {
    for (
      let i = 0, channel = start % count;
      i < values.length;
      i++, channel = channel + 1 === count ? 0 : channel + 1
    ) {
      const value = values[i]!;
      if (value >= lows[channel]! && value <= highs[channel]!) continue;
      if (!Number.isFinite(value)) finite = false;
      else if (value < 0) lows[channel] = value;
      else highs[channel] = value;
    }
    return finite;
  }
  for (let i = 0; i < values.length;) {
    const turn = Math.floor((start + i) / run);
    const channel = turn % count;
    let [low, high] = [lows[channel]!, highs[channel]!];
    for (const end = Math.min(values.length, (turn + 1) * run - start); i < end; i++) {
      const value = values[i]!;
      if (value >= low && value <= high) continue;
      if (!Number.isFinite(value)) finite = false;
      else if (value < 0) low = value;
      else high = value;
    }
    [lows[channel], highs[channel]] = [low, high];
  }
  return finite;
}

export interface ChannelParameters {
  scales: Float32Array;
  zeroPoints: Int32Array;
}

/** As QuantizeLinear does it: divide in float32, round half to even, add the zero point, saturate. */
export function quantizeSlab(
  { start, values }: Slab,
  { count, run }: Channels,
  { scales, zeroPoints }: ChannelParameters,
  { min, max }: { min: number; max: number },
  output: Int8Array | Int16Array,
): void {
  let channel = Math.floor(start / run) % count;
  let left = run - (start % run);
  for (let i = 0; i < values.length; i++) {
    const level = roundHalfEven(Math.fround(values[i]! / scales[channel]!)) + zeroPoints[channel]!;
    output[i] = level < min ? min : level > max ? max : level;
    if (--left > 0) continue;
    left = run;
    channel = channel + 1 === count ? 0 : channel + 1;
  }
}

/** The same for a float format, whose codec does the rounding. */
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
