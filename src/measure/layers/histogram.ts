import { isMaskValue } from '../../ops/sequences';
import type { PairedHistogram } from '../../protocol/comparison';

const MOST_BINS = 64;
/** How many values are sampled from each tensor. */
const MOST_VALUES = 4096;
/** Primes, so that the values taken do not all lie in one column. */
const STRIDES = [1, 3, 7, 13, 31, 61, 127, 251, 509, 1021, 2039, 4093];

/** Two distributions on the same bins, which double in width whenever new values would need too many. */
export class HistogramPair {
  private width = 2 ** -40;
  private min = Infinity;
  private max = -Infinity;
  /** The reference's count and the other's for each bin, in a ring: no two bins in use are MOST_BINS apart. */
  private counts = new Float64Array(2 * MOST_BINS);

  add(reference: Float32Array, other: Float32Array): void {
    const stride = STRIDES.find((step) => reference.length / step <= MOST_VALUES) ?? STRIDES.at(-1)!;
    for (const values of [reference, other]) this.cover(values, stride);
    const { counts, width } = this;
    for (const [side, values] of [reference, other].entries()) {
      for (let i = 0; i < values.length; i += stride)
        if (isShown(values[i]!)) counts[slotOf(Math.floor(values[i]! / width), side)]!++;
    }
  }

  result(): PairedHistogram | undefined {
    if (this.min > this.max) return undefined;
    const [first, last] = [Math.floor(this.min / this.width), Math.floor(this.max / this.width)];
    const counts = (side: 0 | 1): number[] =>
      Array.from({ length: last - first + 1 }, (_, bin) => this.counts[slotOf(first + bin, side)]!);
    return { min: first * this.width, max: (last + 1) * this.width, reference: counts(0), other: counts(1) };
  }

  private cover(values: Float32Array, stride: number): void {
    let { min, max, width } = this;
    for (let i = 0; i < values.length; i += stride) {
      const value = values[i]!;
      if (value < min && isShown(value)) min = value;
      if (value > max && isShown(value)) max = value;
    }
    // Bins narrower than float32 can tell apart would have numbers too large to count with.
    const finest = Math.max(0, max, -min) * 2 ** -24;
    while (width < finest || Math.floor(max / width) - Math.floor(min / width) >= MOST_BINS) width *= 2;
    if (width > this.width) this.widen(width);
    Object.assign(this, { min, max, width });
  }

  private widen(width: number): void {
    const narrow = this.counts;
    this.counts = new Float64Array(narrow.length);
    for (let bin = Math.floor(this.min / this.width); bin <= Math.floor(this.max / this.width); bin++) {
      const wide = Math.floor((bin * this.width) / width);
      for (const side of [0, 1]) this.counts[slotOf(wide, side)]! += narrow[slotOf(bin, side)]!;
    }
  }
}

function isShown(value: number): boolean {
  return !isMaskValue(value) && value < Infinity;
}

function slotOf(bin: number, side: number): number {
  return 2 * (bin & (MOST_BINS - 1)) + side;
}
