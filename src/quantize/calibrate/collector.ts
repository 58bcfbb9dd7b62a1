import { freeNow } from '../../runtime/memory';
import type { Task, Threads } from '../../runtime/threads';
import { Distribution, type DistributionData } from './distribution';

/** Fewer values are counted sooner than they are sent. */
const SENT_FROM_BYTES = 128 << 10;
/** What may wait for a thread, beside the next sample's values. */
const MOST_BYTES_AWAY = 128 << 20;

export const describeValues: Task<{ values: Float32Array; weight: number; histogram: boolean }, DistributionData> = {
  name: 'describe-values',
  run({ values, weight, histogram }) {
    const distribution = new Distribution(histogram);
    distribution.add(values, weight);
    freeNow(values);
    return distribution;
  },
};

/** Adds values to distributions in other threads, so that the model can go on to the next sample. */
export class Collector {
  private readonly underway = new Map<Distribution, Promise<void>>();
  private bytesAway = 0;

  constructor(private readonly threads: Threads) {}

  /** The caller gives up `values`. */
  async add(distribution: Distribution, values: Float32Array, weight: number): Promise<void> {
    // Sums of floats depend on their order, and the result must not depend on the threads.
    await this.underway.get(distribution);
    const bytes = values.byteLength;
    if (bytes < SENT_FROM_BYTES) return distribution.add(values, weight);
    const input = { values, weight, histogram: distribution.hasHistogram };
    if (this.bytesAway + bytes > MOST_BYTES_AWAY) return distribution.merge(await describeValues.run(input));
    this.bytesAway += bytes;
    const merged = this.threads.run(describeValues, input, [values]).then((part) => {
      distribution.merge(part);
      this.bytesAway -= bytes;
    });
    // A failure is thrown where this is awaited, which may be later than it happens.
    merged.catch(() => undefined);
    this.underway.set(distribution, merged);
  }

  async finish(): Promise<void> {
    await Promise.all(this.underway.values());
  }
}
