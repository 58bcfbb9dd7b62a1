import type { Tensor } from '../../ir/tensor';
import type { LinearLayer } from '../../passes/linear-layer';

/** The largest size and the mean of each channel of a layer's input. */
export class ChannelStatistics {
  readonly peaks: Float32Array;
  private readonly sums: Float64Array;
  private count = 0;

  constructor(private readonly layer: Pick<LinearLayer, 'inputChannels' | 'channelsLast'>) {
    this.peaks = new Float32Array(layer.inputChannels);
    this.sums = new Float64Array(layer.inputChannels);
  }

  /** False where no sample came, or one held NaN or infinity. */
  get isUsable(): boolean {
    return this.count > 0 && this.sums.every(Number.isFinite);
  }

  get means(): number[] {
    return Array.from(this.sums, (sum) => Math.fround(sum / this.count));
  }

  add(tensor: Tensor): void {
    const { peaks, sums } = this;
    const { channelsLast, inputChannels } = this.layer;
    // A value from a subgraph comes flat, which hides the channels of a convolution.
    if (!channelsLast && tensor.dims[1] !== inputChannels) return;
    const values = tensor.floats();
    const run = channelsLast ? 1 : tensor.size / tensor.dims[0]! / inputChannels;
    for (let i = 0, channel = 0; i < values.length; channel = channel + 1 === inputChannels ? 0 : channel + 1) {
      let [peak, sum] = [peaks[channel]!, 0];
      for (const end = i + run; i < end; i++) {
        const value = values[i]!;
        sum += value;
        if (Math.abs(value) > peak) peak = Math.abs(value);
      }
      peaks[channel] = peak;
      sums[channel]! += sum;
    }
    this.count += values.length / inputChannels;
  }
}
