/** Statistics and histograms that are gathered a piece at a time. */
import type { Distribution, Histogram, Interval } from '../../protocol/weights';

export class Tally {
  private count = 0;
  private mean = 0;
  /** The sum of squared distances from the mean. */
  private squares = 0;
  private min = Infinity;
  private max = -Infinity;
  private readonly special = { zeros: 0, nans: 0, infinities: 0 };

  add(values: ArrayLike<number>): void {
    let [count, mean, squares, min, max] = [this.count, this.mean, this.squares, this.min, this.max];
    for (let i = 0; i < values.length; i++) {
      const value = values[i]!;
      if (!Number.isFinite(value)) {
        this.special[Number.isNaN(value) ? 'nans' : 'infinities']++;
        continue;
      }
      if (value === 0) this.special.zeros++;
      if (value < min) min = value;
      if (value > max) max = value;
      // Welford's update, which a large mean does not upset.
      const distance = value - mean;
      mean += distance / ++count;
      squares += distance * (value - mean);
    }
    [this.count, this.mean, this.squares, this.min, this.max] = [count, mean, squares, min, max];
  }

  get result(): Distribution {
    const { count, min, max } = this;
    // Doubles near their limit overflow the sums.
    const finite = (value: number): number => (Number.isFinite(value) ? value : Number.MAX_VALUE);
    const [mean, deviation] = [Math.min(finite(this.mean), max), finite(Math.sqrt(this.squares / count))];
    return { statistics: count > 0 ? { min, max, mean, deviation } : undefined, ...this.special };
  }
}

/** With a `step`, values lie on a grid, and bins that cut across it would show stripes. */
export function emptyHistogram({ min, max }: Interval, bins: number, step?: number): Histogram {
  const counts = (length: number): number[] => new Array<number>(length).fill(0);
  const points = step ? Math.round((max - min) / step) + 1 : NaN;
  if (step && Number.isSafeInteger(points)) {
    const perBin = Math.ceil(points / bins);
    const length = Math.ceil(points / perBin);
    return { min: min - step / 2, max: min + (length * perBin - 0.5) * step, counts: counts(length) };
  }
  return { min, max, counts: counts(min === max ? 1 : bins) };
}

export function countInto({ min, max, counts }: Histogram, values: ArrayLike<number>): void {
  // Halved, so that the width of the widest range is finite.
  const density = counts.length / (max / 2 - min / 2);
  for (let i = 0; i < values.length; i++) {
    const value = values[i]!;
    if (Number.isFinite(value))
      counts[Math.min(counts.length - 1, Math.floor((value / 2 - min / 2) * density) || 0)]!++;
  }
}
