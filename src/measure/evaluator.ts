import { spread, type Dataset, type Sample } from '../data/dataset';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import { releaseMemory } from '../runtime/memory';
import { weightBytes, type Runtime } from '../runtime/runtime';
import { FEW_RUNS, type Feeds, type Session, type SessionOptions } from '../runtime/session';
import { OutputMeter, type OutputFidelity } from './fidelity';
import { withoutCaches } from './language';
import { sampleRefused, runnableSamplesAt } from './runnable-data';
import { isTooLarge, sampleRun, SegmentedModel, type SampleRun } from './segmented-model';
import { modelAt, openOrStandIn } from './simulate/stand-in';
import { drawsRandomNumbers } from './steady-noise';
import { goalSamples, type TestSamples } from './test-samples';

/** The reference's outputs are kept up to this total; past it, the reference runs again for each candidate. */
const KEPT_BYTES = 192 << 20;
/** Packing the weights of a large reference takes longer than it saves on so few samples. */
const UNPACKED = { fromBytes: 64 << 20, mostSamples: 4 };

/** Changes an output before it is compared. */
export type OutputView = (name: string, tensor: Tensor) => Tensor;

/** Measures any number of candidate models against one reference, on the same samples. */
export class Evaluator {
  private readonly expected = new Map<number, Feeds>();
  private keptBytes = 0;
  private readonly referenceBytes: number;
  private readonly isRandom: boolean;

  /** A `reference` in memory must not change while the evaluator is in use. */
  constructor(
    private readonly reference: Model | string,
    readonly dataset: Dataset,
    private readonly runtime: Runtime,
    private readonly view: OutputView = (_, tensor) => tensor,
  ) {
    const model = modelAt(reference);
    this.referenceBytes = weightBytes(model);
    this.isRandom = drawsRandomNumbers(model);
  }

  static async forGoal(
    original: { path: string; model: Model },
    test: TestSamples | undefined,
    runtime: Runtime,
  ): Promise<Evaluator> {
    const { dataset } = await runnableSamplesAt(original, runtime, test);
    return new Evaluator(original.path, await goalSamples(modelAt(original.path), dataset), runtime);
  }

  /** `most` limits the samples, for a quick look. */
  async measure(candidate: Model | string, most = Infinity): Promise<OutputFidelity[]> {
    const { runtime } = this;
    const dataset = spread(this.dataset, most);
    // Where one is in segments so is the other, or it would stay loaded beside them.
    const inSegments = this.referenceBytes > runtime.limits.wholeBytes || isTooLarge(modelAt(candidate), runtime);
    const opened: (Session | SegmentedModel)[] = [];
    const open = async (source: Model | string, options: SessionOptions): Promise<Session | SegmentedModel> => {
      const model = inSegments
        ? new SegmentedModel(source, runtime, options)
        : (await openOrStandIn(runtime, this.isRandom ? modelAt(source) : source, options)).session;
      opened.push(model);
      return model;
    };
    let runReference: SampleRun | undefined;
    const expectedFor = async (sample: Sample): Promise<Feeds> => {
      const known = this.expected.get(sample.index);
      if (known) return known;
      if (!runReference) {
        const reference = await open(this.reference, this.referenceOptions(dataset));
        runReference = sampleRun(reference, () => this.notKept(dataset), withoutCaches(reference), sampleRefused);
      }
      return this.keep(sample.index, await runReference(sample));
    };
    try {
      const model = await open(candidate, {});
      const run = sampleRun(model, () => dataset.samples(), model.outputNames);
      const meters = withoutCaches(model).map((name) => new OutputMeter(name));
      for await (const sample of dataset.samples()) {
        const [expected, actual] = [await expectedFor(sample), await run(sample)];
        for (const meter of meters)
          meter.add(expected.get(meter.name)!, this.view(meter.name, actual.get(meter.name)!), sample.labels);
        releaseMemory();
      }
      return meters.map((meter) => meter.result());
    } finally {
      for (const model of opened) await model.close();
    }
  }

  private referenceOptions({ count }: Dataset): SessionOptions {
    const isLarge = typeof this.reference !== 'string' && this.referenceBytes >= UNPACKED.fromBytes;
    return isLarge && count <= UNPACKED.mostSamples ? FEW_RUNS : {};
  }

  private async *notKept(dataset: Dataset): AsyncGenerator<Sample> {
    for await (const sample of dataset.samples()) if (!this.expected.has(sample.index)) yield sample;
  }

  private keep(index: number, outputs: Map<string, Tensor>): Feeds {
    for (const [name, tensor] of outputs) outputs.set(name, this.view(name, tensor));
    const bytes = [...outputs.values()].reduce((sum, { byteLength }) => sum + byteLength, 0);
    if (this.keptBytes + bytes <= KEPT_BYTES) {
      this.expected.set(index, outputs);
      this.keptBytes += bytes;
    }
    return outputs;
  }
}
