/** The ways to smooth a product's input among which refinement chooses. */
import type { ChannelStatistics } from '../calibrate/channel-statistics';
import { OUTLIER } from '../plan/outlier-channels';

/**
 * A channel's factor is (peak / typical peak)^`alpha`, where that ratio is at least `floor`. The `outliers` largest
 * channels are multiplied in float instead.
 */
const WAYS = [
  { alpha: 0.35, floor: 1, outliers: 0 },
  { alpha: 0.6, floor: 0.5, outliers: 0 },
  { alpha: 0.8, floor: 0.5, outliers: 0 },
  { alpha: 1, floor: 1, outliers: 0 },
  { alpha: 1, floor: 4, outliers: 0 },
  { alpha: 0.5, floor: 0.5, outliers: 4 },
  { alpha: 0.3, floor: 1, outliers: 4 },
  { alpha: 0.3, floor: 1, outliers: 16 },
];
/** At most this share of the channels can be outliers. */
const MOST_OUTLIERS = 1 / 16;

export interface Smoothing {
  /** What each input channel is divided by; see also OUTLIER. */
  factors: Float32Array;
  outliers: number;
  /**
   * The factors that the other samples would have given. A sample is judged with these, since its own peaks would
   * make every channel look as if it fitted.
   */
  without(sample: number): Float32Array;
}

export function noSmoothing(channels: number): Smoothing {
  const factors = new Float32Array(channels).fill(1);
  return { factors, outliers: 0, without: () => factors };
}

export function smoothingsOf(input: ChannelStatistics, takesOutliers: boolean): Smoothing[] {
  const peaks = input.peaks();
  const active = peaks.filter((peak) => peak > 0).sort();
  const typical = active[active.length >> 1];
  if (!typical) return [];
  const others = new Map([...input.extremes.keys()].map((sample) => [sample, input.peaks(sample)]));
  const ways = WAYS.filter(({ outliers }) => outliers <= (takesOutliers ? MOST_OUTLIERS * active.length : 0));
  return ways.map(({ alpha, floor, outliers }) => {
    const largest = active[active.length - 1 - outliers]!;
    const factorOf = (peak: number): number => (peak > largest ? OUTLIER : Math.max(peak / typical, floor) ** alpha);
    const factors = peaks.map(factorOf);
    const without = new Map(
      [...others].map(([sample, lower]) => [
        sample,
        lower.map((peak, at) => (peak === peaks[at] ? factors[at]! : factorOf(peak))),
      ]),
    );
    return { factors, outliers, without: (sample) => without.get(sample) ?? factors };
  });
}
