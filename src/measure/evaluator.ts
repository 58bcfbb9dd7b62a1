import { spread, type Dataset } from '../data/dataset';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import { releaseMemory } from '../runtime/memory';
import type { Runtime } from '../runtime/runtime';
import type { Feeds, Session } from '../runtime/session';
import { OutputMeter, type OutputFidelity } from './fidelity';
import { withoutCaches } from './language';
import { sampleRefused, generateDataFor } from './runnable-data';
import { openOrStandIn, withStandIn } from './simulate/stand-in';
import { affordableSamples, GENERATED_SAMPLES } from './verify';

/** The reference's outputs are kept up to this total; past it, the reference runs again for each candidate. */
const KEPT_BYTES = 192 << 20;

/** Changes an output before it is compared. */
export type OutputView = (name: string, tensor: Tensor) => Tensor;

/** Measures any number of candidate models against one reference, on the same samples. */
export class Evaluator {
  private readonly expected = new Map<number, Feeds>();
  private keptBytes = 0;
  private session: Session | undefined;

  /** A `reference` in memory must not change while the evaluator is in use. */
  constructor(
    private readonly reference: Model | string,
    readonly dataset: Dataset,
    private readonly runtime: Runtime,
    private readonly view: OutputView = (_, tensor) => tensor,
  ) {}

  /** Uses the same samples as the final verification, so that a goal met here is met there too. */
  static async forGoal(
    original: { path: string; bytes: number; model: Model },
    dataset: Dataset | undefined,
    runtime: Runtime,
  ): Promise<Evaluator> {
    const data = dataset ?? (await generateDataFor(original, GENERATED_SAMPLES, runtime));
    return new Evaluator(original.path, spread(data, affordableSamples(original.bytes)), runtime);
  }

  /** `most` limits the samples, for a quick look. */
  async measure(candidate: Model | string, most = Infinity): Promise<OutputFidelity[]> {
    try {
      return await withStandIn(this.runtime, candidate, {}, async (session) => {
        const meters = withoutCaches(session).map((name) => new OutputMeter(name));
        for await (const { index, feeds, labels } of spread(this.dataset, most).samples()) {
          const [expected, actual] = [await this.expectedFor(index, feeds), await session.run(feeds)];
          for (const meter of meters)
            meter.add(expected.get(meter.name)!, this.view(meter.name, actual.get(meter.name)!), labels);
          releaseMemory();
        }
        return meters.map((meter) => meter.result());
      });
    } finally {
      await this.session?.close();
      this.session = undefined;
    }
  }

  private async expectedFor(index: number, feeds: Feeds): Promise<Feeds> {
    const known = this.expected.get(index);
    if (known) return known;
    this.session ??= (await openOrStandIn(this.runtime, this.reference)).session;
    const outputs = await this.session
      .run(feeds, withoutCaches(this.session))
      .catch((error: unknown) => sampleRefused(error, index));
    for (const [name, tensor] of outputs) outputs.set(name, this.view(name, tensor));
    const bytes = [...outputs.values()].reduce((sum, { byteLength }) => sum + byteLength, 0);
    if (this.keptBytes + bytes <= KEPT_BYTES) {
      this.expected.set(index, outputs);
      this.keptBytes += bytes;
    }
    return outputs;
  }
}
