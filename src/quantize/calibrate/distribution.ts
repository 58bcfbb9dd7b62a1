import { tallyOf } from './tally';

/** A float32's top 16 bits are its bin: 128 bins for each power of two, so each is under 0.8% wide. */
const BINS_PER_OCTAVE = 128;
/** Values this many powers of two below the largest count as zero. */
const OCTAVES = 16;
export const WINDOW = OCTAVES * BINS_PER_OCTAVE;
const NEGATIVE = 0x8000;

const word = new DataView(new ArrayBuffer(4));

function binOf(size: number): number {
  word.setFloat32(0, size);
  return word.getUint16(0);
}

function edgeOf(bin: number): number {
  word.setUint32(0, bin << 16);
  return word.getFloat32(0);
}

/** Counts of the values of one sign, in the bins from `first` on. */
export interface Side {
  first: number;
  counts: Uint32Array | Float64Array;
}

type Summary = Pick<Distribution, 'count' | 'min' | 'max' | 'nonFinite'> & { average?: Distribution['average'] };

/** A distribution without its methods, as from a file or another thread. */
export type DistributionData = Summary & {
  sides: readonly ({ first: number; counts: ArrayLike<number> } | undefined)[];
};

export interface Bin {
  low: number;
  high: number;
  count: number;
}

/**
 * What calibration knows of one value. The bins are fixed by the float format and not by the data, so one pass is
 * enough, samples may come in any order or shape, and the results of separate runs add up exactly.
 */
export class Distribution {
  /** Of the finite values. */
  count = 0;
  min = Infinity;
  max = -Infinity;
  nonFinite = 0;
  /** Weighted sums of each sample's own extremes, for a moving average. */
  readonly average = { min: 0, max: 0, weight: 0 };
  /** Positive, then negative. */
  readonly sides: [Side | undefined, Side | undefined] = [undefined, undefined];

  constructor(readonly hasHistogram: boolean) {}

  /** `weight` is the sample's share in the moving average. */
  add(values: Float32Array, weight = 1): void {
    const { min, max, nonFinite, counts } = tallyOf(values, this.hasHistogram);
    this.addSummary({
      count: values.length - nonFinite,
      min,
      max,
      nonFinite,
      average: min <= max ? { min: min * weight, max: max * weight, weight } : undefined,
    });
    if (!this.hasHistogram || min > max) return;
    for (const sign of [0, 1]) {
      const first = this.firstBin(sign);
      if (first !== undefined)
        this.addCounts(sign, counts.subarray(sign * NEGATIVE + first).subarray(0, WINDOW), first);
    }
  }

  merge(other: DistributionData): void {
    this.addSummary(other);
    for (const [sign, side] of other.sides.entries())
      if (side && this.hasHistogram) this.addCounts(sign, side.counts, side.first);
  }

  /** In ascending order, cut to the observed range, without the empty ones. What counts as zero has no width. */
  bins(): Bin[] {
    const [positive = [], negative = []] = this.sides.map((side, sign) => {
      const bins: Bin[] = [];
      for (const [at, count] of side?.counts.entries() ?? []) {
        if (!count || !side) continue;
        const [near, far] = [
          edgeOf(side.first + at),
          Math.min(edgeOf(side.first + at + 1), sign ? -this.min : this.max),
        ];
        bins.push(sign ? { low: -far, high: -near, count } : { low: near, high: far, count });
      }
      return bins;
    });
    const zeros = [...positive, ...negative].reduce((rest, { count }) => rest - count, this.count);
    return [...negative.reverse(), ...(zeros > 0 ? [{ low: 0, high: 0, count: zeros }] : []), ...positive];
  }

  private addSummary(other: Summary): void {
    this.count += other.count;
    this.nonFinite += other.nonFinite;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
    for (const key of ['min', 'max', 'weight'] as const) this.average[key] += other.average?.[key] ?? 0;
  }

  /** The window ends with the octave of the largest value so far, and never takes in the bin of zero. */
  private firstBin(sign: number): number | undefined {
    const peak = sign ? -this.min : this.max;
    return peak > 0
      ? Math.max(1, (Math.floor(binOf(peak) / BINS_PER_OCTAVE) + 1) * BINS_PER_OCTAVE - WINDOW)
      : undefined;
  }

  private addCounts(sign: number, counts: ArrayLike<number>, from: number): void {
    const first = this.firstBin(sign) ?? from;
    const old = this.sides[sign];
    const overflows = this.count >= 2 ** 32;
    let side = old;
    if (!side || side.first !== first || (overflows && side.counts instanceof Uint32Array)) {
      side = this.sides[sign] = { first, counts: overflows ? new Float64Array(WINDOW) : new Uint32Array(WINDOW) };
      if (old) side.counts.set(old.counts.subarray(first - old.first));
    }
    for (let at = Math.max(0, first - from); at < counts.length; at++) side.counts[at - first + from]! += counts[at]!;
  }
}
