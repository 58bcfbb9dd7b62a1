import { elementCount } from '../ir/tensor';
import { decibels } from './error-sums';

/** Channels fall into separate groups where their peaks, in order of size, are this many times apart. */
const GAP = 8;
/** A channel that peaks below the first limit is unused. An output that peaks above the second is not all scores. */
const LIVE_PEAK = 0.01;
const LARGE_PEAK = 2;
const MOST_CHANNELS = 4096;

export interface SmallChannels {
  axis: number;
  count: number;
  /** The largest reference value among them, and in the whole output. */
  peak: number;
  outputPeak: number;
  sqnr: number;
}

/** Error along one axis of an output, to find small channels (scores) that large ones (pixels) would drown. */
export class ChannelGroups {
  private readonly channels: { peak: number; first?: number; varies?: boolean; signal: number; noise: number }[];
  private consistent = true;

  private constructor(
    private readonly axis: number,
    count: number,
  ) {
    this.channels = Array.from({ length: count }, () => ({ peak: 0, signal: 0, noise: 0 }));
  }

  /** Channels come first or last, after the batch. */
  static forShape(dims: readonly number[]): ChannelGroups[] {
    const axes = dims.length < 2 ? [] : [...new Set([1, dims.length - 1])];
    return axes
      .filter((axis) => dims[axis]! > 1 && dims[axis]! <= MOST_CHANNELS)
      .map((axis) => new ChannelGroups(axis, dims[axis]!));
  }

  add(dims: readonly number[], reference: ArrayLike<number>, result: ArrayLike<number>): void {
    const { channels } = this;
    this.consistent &&= dims[this.axis] === channels.length;
    if (!this.consistent) return;
    const run = elementCount(dims.slice(this.axis + 1));
    for (let i = 0, turn = 0; i < reference.length; turn++) {
      const channel = channels[turn % channels.length]!;
      for (const end = i + run; i < end; i++) {
        const error = reference[i]! - result[i]!;
        if (!Number.isFinite(error)) continue;
        channel.peak = Math.max(channel.peak, Math.abs(reference[i]!));
        channel.varies ||= (channel.first ??= reference[i]) !== reference[i];
        channel.signal += reference[i]! ** 2;
        channel.noise += error * error;
      }
    }
  }

  /** Each group of channels that is much smaller than the largest. */
  smallGroups(): SmallChannels[] {
    const sorted = this.channels.toSorted((a, b) => b.peak - a.peak);
    const outputPeak = sorted[0]?.peak ?? 0;
    if (!this.consistent || outputPeak < LARGE_PEAK) return [];
    const groups: (typeof sorted)[] = [];
    for (const [rank, channel] of sorted.entries()) {
      // Unused channels join the group with the smallest values, since noise on them is a false detection.
      if (rank === 0 || (channel.peak >= LIVE_PEAK && channel.peak * GAP <= sorted[rank - 1]!.peak)) groups.push([]);
      groups.at(-1)?.push(channel);
    }
    // A constant channel has no signal, so its error is not measured.
    return groups
      .slice(1)
      .filter((group) => group.some(({ varies }) => varies))
      .map((group) => {
        const sum = (key: 'signal' | 'noise'): number => group.reduce((total, channel) => total + channel[key], 0);
        return {
          axis: this.axis,
          count: group.length,
          peak: group[0]!.peak,
          outputPeak,
          sqnr: decibels(sum('signal'), sum('noise')),
        };
      });
  }
}
