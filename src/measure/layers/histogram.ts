import type { PairedHistogram } from '../../protocol/comparison';
import { MASKED } from './channel-sums';

const MOST_BINS = 64;
/** Of each tensor; more would not change the picture. */
const MOST_VALUES = 4096;
/** Primes, so that the values taken do not all lie in one column. */
const STRIDES = [1, 3, 7, 13, 31, 61, 127, 251, 509, 1021, 2039, 4093];

/** Two distributions on the same bins, which double in width whenever new values would need too many. */
export class HistogramPair {
  private width = 2 ** -40;
  private min = Infinity;
  private max = -Infinity;
  /** By the bin's distance from zero, in widths. */
  private bins = new Map<number, [reference: number, other: number]>();

  add(reference: Float32Array, other: Float32Array): void {
    const stride = STRIDES.find((step) => reference.length / step <= MOST_VALUES) ?? STRIDES.at(-1)!;
    const sides = [reference, other].map((values) => {
      const taken: number[] = [];
      for (let i = 0; i < values.length; i += stride)
        if (values[i]! > MASKED && values[i]! < Infinity) taken.push(values[i]!);
      return taken;
    });
    for (const values of sides) this.cover(values);
    for (const [side, values] of sides.entries())
      for (const value of values) this.binAt(Math.floor(value / this.width))[side]!++;
  }

  result(): PairedHistogram | undefined {
    if (this.bins.size === 0) return undefined;
    const [first, last] = [Math.floor(this.min / this.width), Math.floor(this.max / this.width)];
    const counts = (side: 0 | 1): number[] =>
      Array.from({ length: last - first + 1 }, (_, bin) => this.bins.get(first + bin)?.[side] ?? 0);
    return { min: first * this.width, max: (last + 1) * this.width, reference: counts(0), other: counts(1) };
  }

  private cover(values: readonly number[]): void {
    for (const value of values) {
      if (value < this.min) this.min = value;
      if (value > this.max) this.max = value;
    }
    // Bins narrower than float32 can tell apart would have numbers too large to count with.
    const finest = Math.max(0, this.max, -this.min) * 2 ** -24;
    while (this.width < finest || Math.floor(this.max / this.width) - Math.floor(this.min / this.width) >= MOST_BINS) {
      const narrow = this.bins;
      this.bins = new Map();
      this.width *= 2;
      for (const [bin, [reference, other]] of narrow) {
        const wide = this.binAt(Math.floor(bin / 2));
        wide[0] += reference;
        wide[1] += other;
      }
    }
  }

  private binAt(index: number): [number, number] {
    let bin = this.bins.get(index);
    if (!bin) this.bins.set(index, (bin = [0, 0]));
    return bin;
  }
}
