/** Scales at which no pair of int8 weights can saturate the kernel that adds it. */
import type { Range } from '../../../analysis/clip-bounds';
import { channelsOf } from '../../../ir/channels';
import { roundHalfEven } from '../../../ir/rounding';
import { elementCount } from '../../../ir/tensor';
import { dimsOfPairs, LARGEST_PAIR_MEAN, pairMeans, type Pairing } from '../../../ops/pairing';
import type { Parameters } from '../format';
import { widenRanges } from './kernels';
import type { Slab } from './slabs';

/** Rounding to nearest adds at most 1 to a pair's sum, so a sum that is just under the bound cannot end above it. */
const BEFORE_ROUNDING = LARGEST_PAIR_MEAN - 2 ** -10;
/** Balancing may add up to 2. */
const BEFORE_BALANCING = BEFORE_ROUNDING - 0.5;

/** For each channel, the range of the means of its pairs. */
export class PairRanges {
  private readonly lows: Float32Array;
  private readonly highs: Float32Array;

  constructor(
    private readonly dims: readonly number[],
    private readonly axis: number | undefined,
    private readonly pairings: readonly Pairing[],
    private readonly balanced: boolean,
  ) {
    const { count } = channelsOf(dims, axis);
    [this.lows, this.highs] = [new Float32Array(count), new Float32Array(count)];
  }

  /** The slab must start at an even row. */
  widen({ start, values }: Slab): void {
    const row = this.dims.slice(1);
    const withRows = (elements: number): number[] => [elements / elementCount(row), ...row];
    for (const pairing of this.pairings) {
      const means = pairMeans(values, withRows(values.length), pairing);
      if (means.length === 0) continue;
      const slab = { start: elementCount(dimsOfPairs(withRows(start), pairing)), values: means };
      widenRanges(slab, channelsOf(dimsOfPairs(this.dims, pairing), this.axis), this.lows, this.highs);
    }
  }

  /** The finest grid that holds a channel's `weights` within `levels`, and its pairs within the bound. */
  parameters(channel: number, weights: Range, levels: Range, symmetric: boolean): Parameters {
    const pairs = { min: this.lows[channel]!, max: this.highs[channel]! };
    const bound = this.balanced ? BEFORE_BALANCING : BEFORE_ROUNDING;
    if (symmetric) {
      const scale = Math.max(peakOf(weights) / levels.max, peakOf(pairs) / bound);
      return { scale, zeroPoint: 0 };
    }
    // Half a level is left for the rounding of the zero point.
    const room = bound - 0.5;
    const scale = Math.max(
      (weights.max - weights.min) / (levels.max - levels.min),
      (pairs.max - pairs.min) / (2 * room),
      (weights.max - pairs.min) / (levels.max + room),
      (pairs.max - weights.min) / (room - levels.min),
    );
    const lowest = Math.max(levels.min - weights.min / scale, -room - pairs.min / scale);
    const highest = Math.min(levels.max - weights.max / scale, room - pairs.max / scale);
    return { scale, zeroPoint: roundHalfEven((lowest + highest) / 2) };
  }
}

function peakOf({ min, max }: Range): number {
  return Math.max(-min, max);
}
