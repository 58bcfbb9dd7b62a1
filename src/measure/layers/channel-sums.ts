import { channelsOf } from '../../ir/channels';
import { isMaskValue } from '../../ops/sequences';
import { decibels, EXACT_DB } from '../error-sums';

/** A factor for each channel: the other model holds the reference's values times these. */
export type Gains = Float64Array;

/** Error sums by channel, from which the error under any gains follows without another run. */
export class ChannelSums {
  /** Of reference², reference × error and error², for each channel in turn. */
  private sums = new Float64Array(0);
  private nonFinite = false;

  /** A negative axis counts from the end. Without one, everything is one channel. */
  constructor(private readonly axis: number | undefined) {}

  add(dims: readonly number[], reference: Float32Array, result: Float32Array): void {
    const { count, run } = channelsAlong(dims, this.axis);
    if (this.sums.length === 0) this.sums = new Float64Array(3 * count);
    const { sums } = this;
    for (let i = 0, at = 0; i < reference.length; at = at + 3 === sums.length ? 0 : at + 3) {
      let signal = 0;
      let cross = 0;
      let noise = 0;
      for (const end = i + run; i < end; i++) {
        const expected = reference[i]!;
        const error = result[i]! - expected;
        // The exact size of an attention mask means nothing.
        if (isMaskValue(expected) && isMaskValue(result[i]!)) continue;
        if (Math.abs(error) < Infinity) {
          signal += expected * expected;
          cross += expected * error;
          noise += error * error;
        } else if (Number.isFinite(expected)) {
          this.nonFinite = true;
        }
      }
      sums[at]! += signal;
      sums[at + 1]! += cross;
      sums[at + 2]! += noise;
    }
  }

  /** In dB, after the result is divided by the gains. */
  sqnr(gains?: Gains): number {
    if (this.nonFinite) return -EXACT_DB;
    let [allSignal, allNoise] = [0, 0];
    for (let channel = 0; channel < this.sums.length / 3; channel++) {
      const [signal, cross, noise] = this.of(channel);
      const gain = gains?.[channel] ?? 1;
      allSignal += signal;
      allNoise += Math.max(0, noise - 2 * (gain - 1) * cross + (gain - 1) ** 2 * signal) / gain ** 2;
    }
    return decibels(allSignal, allNoise);
  }

  /** The same as a share of the signal's energy. */
  noiseShare(gains?: Gains): number {
    return 10 ** (-this.sqnr(gains) / 10);
  }

  /** Ratios of size. A least-squares slope would near zero on a channel that is mostly noise, and blow that noise up. */
  fittedGains(): Gains {
    return new Float64Array(this.sums.length / 3).map((_, channel) => {
      const [signal, cross, noise] = this.of(channel);
      const gain = Math.sqrt((signal + 2 * cross + noise) / signal);
      return gain > 1e-6 && gain < Infinity ? gain : 1;
    });
  }

  private of(channel: number): [signal: number, cross: number, noise: number] {
    return [this.sums[3 * channel]!, this.sums[3 * channel + 1]!, this.sums[3 * channel + 2]!];
  }
}

export function channelsAlong(dims: readonly number[], axis: number | undefined): ReturnType<typeof channelsOf> {
  return channelsOf(dims, axis === undefined || dims.length < 2 ? undefined : (axis + dims.length) % dims.length);
}
