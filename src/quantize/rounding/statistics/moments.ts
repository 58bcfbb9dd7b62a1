import { columnsOf, rowsOf, spans, zeros, type Dense } from '../blocks/matrix';
import type { Algebra } from './algebra';

/** Rows wait until there are this many, since adding to a Gram matrix costs a pass over it however few they are. */
const WAITING_ROWS = 512;
/** Squares of larger values, summed, would leave float32. */
const LARGEST_VALUE = 1e15;
/** A channel that was silent in calibration may not be so later, so it counts as this share of the mean. */
const LEAST_IMPORTANCE = 0.01;

/** A run of input channels, with XᵀX for them. How they relate to channels outside it is not kept. */
export interface Segment {
  start: number;
  end: number;
  gram: Dense;
}

/** What the algorithms need to know of the rows X that a weight multiplies. It does not grow with their number. */
export class Moments {
  readonly segments: Segment[];
  /** The sum of each channel's sizes. */
  readonly sizes: Float64Array;
  count = 0;
  /** Whether some values were not finite, or huge, and were taken as zero. */
  skipped = false;
  private readonly waiting: Dense;
  private waitingRows = 0;

  constructor(channels: number, segmentSize: number) {
    this.segments = spans(channels, segmentSize).map(([start, end]) => ({
      start,
      end,
      gram: zeros(end - start, end - start),
    }));
    this.sizes = new Float64Array(channels);
    this.waiting = zeros(WAITING_ROWS, channels);
  }

  static bytesFor(channels: number, segmentSize: number): number {
    return 4 * channels * (Math.min(channels, segmentSize) + WAITING_ROWS);
  }

  /** `factors`, if there is one for each row, say how much the rows count. */
  async add(values: Float32Array, algebra: Algebra, factors?: Float32Array): Promise<void> {
    const rows = values.length / this.sizes.length;
    for (let row = 0; row < rows; row++) {
      this.addRow(values, row, factors?.length === rows ? factors[row]! : 1);
      if (this.waitingRows === WAITING_ROWS) await this.flush(algebra);
    }
  }

  /** Call once all rows are added. */
  async flush(algebra: Algebra): Promise<void> {
    if (this.waitingRows === 0) return;
    const rows = rowsOf(this.waiting, 0, this.waitingRows);
    for (const segment of this.segments)
      segment.gram = await algebra.addGram(segment.gram, columnsOf(rows, segment.start, segment.end));
    this.waitingRows = 0;
  }

  /** How much an error in each channel's weights costs, about 1 on average, once the input is divided by `divisors`. */
  importance(divisors?: Float32Array): Float32Array {
    const energies = new Float64Array(this.sizes.length);
    for (const { start, gram } of this.segments)
      for (let at = 0; at < gram.rows; at++)
        energies[start + at] = gram.values[at * gram.rows + at]! / (divisors?.[start + at] ?? 1) ** 2;
    const mean = energies.reduce((sum, energy) => sum + energy) / energies.length || 1;
    return Float32Array.from(energies, (energy) => energy / mean + LEAST_IMPORTANCE);
  }

  private addRow(values: Float32Array, row: number, factor: number): void {
    const { sizes } = this;
    const [from, to, target] = [row * sizes.length, this.waitingRows++ * sizes.length, this.waiting.values];
    for (let channel = 0; channel < sizes.length; channel++) {
      let value = values[from + channel]! * factor;
      if (!(Math.abs(value) < LARGEST_VALUE)) [value, this.skipped] = [0, true];
      target[to + channel] = value;
      sizes[channel]! += Math.abs(value);
    }
    this.count += factor * factor;
  }
}
