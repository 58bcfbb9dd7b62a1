import type { Tensor } from '../../ir/tensor';

/** Where a tensor has its channels, and how many. */
export interface ChannelLayout {
  channels: number;
  /** Otherwise they are on axis 1, as a convolution has them. */
  last: boolean;
}

/** How many neighbouring elements belong to one channel. Undefined where the tensor does not have this layout. */
export function runOf({ dims, size }: Tensor, { channels, last }: ChannelLayout): number | undefined {
  if (size === 0 || size % channels) return undefined;
  // A value from a subgraph comes flat, which hides the channels of a convolution.
  return last ? 1 : dims[1] === channels ? size / dims[0]! / channels : undefined;
}

/** The extremes of each channel in one sample. */
export interface Extremes {
  lows: Float32Array;
  highs: Float32Array;
}

/** The extremes, mean and mean square of each channel of a value. */
export class ChannelStatistics {
  /** By the index of the sample. */
  readonly extremes = new Map<number, Extremes>();
  private readonly sums: Float64Array;
  private readonly squares: Float64Array;
  private count = 0;

  constructor(readonly layout: ChannelLayout) {
    [this.sums, this.squares] = [new Float64Array(layout.channels), new Float64Array(layout.channels)];
  }

  /** False where no sample came, or one held NaN or infinity. */
  get isUsable(): boolean {
    return this.count > 0 && this.squares.every(Number.isFinite);
  }

  /** The elements of one channel in an average sample. */
  get positions(): number {
    return this.count / this.extremes.size;
  }

  get means(): number[] {
    return Array.from(this.sums, (sum) => Math.fround(sum / this.count));
  }

  get meanSquares(): Float64Array {
    return this.squares.map((sum) => sum / this.count);
  }

  /** The largest size in each channel, in all samples but `except`. */
  peaks(except?: number): Float32Array {
    const peaks = new Float32Array(this.layout.channels);
    for (const [sample, { lows, highs }] of this.extremes) {
      if (sample === except && this.extremes.size > 1) continue;
      for (let at = 0; at < peaks.length; at++) peaks[at] = Math.max(peaks[at]!, -lows[at]!, highs[at]!);
    }
    return peaks;
  }

  add(tensor: Tensor, sample: number): void {
    const { sums, squares } = this;
    const [{ channels }, run] = [this.layout, runOf(tensor, this.layout)];
    if (!run) return;
    const [values, lows, highs] = [tensor.floats(), new Float32Array(channels), new Float32Array(channels)];
    for (let i = 0, channel = 0; i < values.length; channel = channel + 1 === channels ? 0 : channel + 1) {
      let low = lows[channel]!;
      let high = highs[channel]!;
      let sum = 0;
      let square = 0;
      for (const end = i + run; i < end; i++) {
        const value = values[i]!;
        sum += value;
        square += value * value;
        if (value < low) low = value;
        if (value > high) high = value;
      }
      lows[channel] = low;
      highs[channel] = high;
      sums[channel]! += sum;
      squares[channel]! += square;
    }
    this.extremes.set(sample, { lows, highs });
    this.count += values.length / channels;
  }
}
