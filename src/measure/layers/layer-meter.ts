/**
 * Measures layers with three sessions: the reference, the other model, and the other model cut at every shared
 * result and fed there from the reference. One run of the last gives every layer's own error at once.
 */
import type { Range } from '../../analysis/clip-bounds';
import type { TypedModel } from '../../analysis/diff/structure';
import type { Dataset, Sample } from '../../data/dataset';
import { scaledRuns } from '../../ir/channels';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { isMaskValue } from '../../ops/sequences';
import type { Context } from '../../runtime/context';
import { releaseMemory } from '../../runtime/memory';
import type { Feeds, Session } from '../../runtime/session';
import { channelsAlong, ChannelSums, type Gains } from './channel-sums';
import { AS_WRITTEN, excerpt, partBefore } from '../excerpt';
import { HistogramPair } from './histogram';
import type { Layer } from './layers';
import { SegmentRunner, readTogether, type SegmentRun } from '../segments';
import { realAt, tensorAt } from './activations';

export class Reading {
  readonly own: ChannelSums;
  readonly accumulated: ChannelSums;
  readonly histogram = new HistogramPair();
  private readonly clipping = new Map<Value, { outside: number; all: number }>();

  constructor(axis: number | undefined) {
    this.own = new ChannelSums(axis);
    this.accumulated = new ChannelSums(axis);
  }

  countClipped(quantized: Value, values: Float32Array, { min, max }: Range): void {
    let { outside, all } = this.clipping.get(quantized) ?? { outside: 0, all: 0 };
    for (let i = 0; i < values.length; i++)
      if (values[i]! > max || (values[i]! < min && !isMaskValue(values[i]!))) outside++;
    all += values.length;
    this.clipping.set(quantized, { outside, all });
  }

  get clippedShare(): number | undefined {
    const shares = [...this.clipping.values()].map(({ outside, all }) => outside / Math.max(all, 1));
    return shares.length > 0 ? Math.max(...shares) : undefined;
  }
}

export interface LayerSetup {
  reference: TypedModel;
  other: TypedModel;
  layers: readonly Layer[];
  /** Where the channels are, for layers whose output may have been rescaled. */
  axes: ReadonlyMap<Layer, number>;
  dataset: Dataset;
}

export interface LayerRun {
  stage: string;
  gains: ReadonlyMap<Layer, Gains>;
  /** Leaves out all but the layers' own error. */
  ownOnly?: boolean;
  /** Gives whoever wants to see the layers' own results for a sample. */
  listen?: (sample: Sample) => Promise<OwnListener>;
}

/** `own` is without any rescaling. */
type OwnListener = (layer: Layer, expected: Float32Array, own: Float32Array) => void;

/** Run the two uncut models, one segment at a time. */
type Runners = Record<'reference' | 'other', SegmentRunner>;

export class LayerMeter {
  private readonly byValue: Map<Value, Layer>;

  constructor(
    private readonly setup: LayerSetup,
    private readonly context: Context,
  ) {
    this.byValue = new Map(setup.layers.map((layer) => [layer.other.activation.value, layer]));
  }

  async measure(layers: readonly Layer[], run: LayerRun): Promise<Map<Layer, Reading>> {
    const { reference, other, axes, dataset } = this.setup;
    if (layers.length === 0) return new Map();
    const { runtime } = this.context;
    const runners = { reference: new SegmentRunner(reference, runtime), other: new SegmentRunner(other, runtime) };
    const readings = new Map(layers.map((layer) => [layer, new Reading(axes.get(layer))]));
    const segments = readTogether([...readings], ([{ elements }]) => elements);
    let done = 0;
    for (const segment of segments) {
      await this.measureSegment(new Map(segment), runners, run, () =>
        this.context.progress(run.stage, done++, segments.length * dataset.count),
      );
    }
    return readings;
  }

  private async measureSegment(
    readings: Map<Layer, Reading>,
    runners: Runners,
    run: LayerRun,
    onSample: () => void,
  ): Promise<void> {
    const { other, dataset } = this.setup;
    const layers = [...readings.keys()];
    const results = layers.map((layer) => layer.other.activation.value);
    const inner = run.ownOnly ? [] : layers.flatMap(({ quantizers }) => quantizers.map(({ value }) => value));
    const wanted = [...results, ...inner.filter((value) => value.producer && !this.byValue.has(value))];
    const cut = excerpt(
      other,
      partBefore(wanted, (value) => this.byValue.has(value)),
      wanted,
    );
    const given = [...cut.inputs].map(([name, value]) => ({ name, layer: this.byValue.get(value)! }));
    const needed = [...layers, ...given.map(({ layer }) => layer)].map((layer) => layer.reference.activation.value);

    const measureSample = async (
      sample: Sample,
      original: SegmentRun,
      isolated: Session,
      whole?: SegmentRun,
    ): Promise<void> => {
      const expected = await original(sample);
      const [inputs, entering] = [new Map(sample.feeds), new Map(sample.feeds)];
      for (const { name, layer } of given) {
        const tensor = expected.get(layer.reference.activation.value.name)!;
        const real = this.scaled(layer, tensor.dims, realAt(layer.reference.activation, tensor), run.gains.get(layer));
        inputs.set(name, tensorAt(layer.other.activation, tensor.dims, real));
        entering.set(layer.other.activation.value.name, inputs.get(name)!);
      }
      const [own, actual] = [await isolated.run(inputs), await whole?.(sample)];
      const listener = await run.listen?.(sample);
      for (const [layer, reading] of readings) {
        this.record(layer, reading, run.gains.get(layer), { expected, own, actual }, listener);
        for (const { value, range } of run.ownOnly ? [] : layer.quantizers)
          reading.countClipped(value, (entering.get(value.name) ?? own.get(value.name)!).floats(), range);
      }
    };
    const measureAll = (original: SegmentRun, whole?: SegmentRun): Promise<void> =>
      this.context.runtime.withSession(cut.model, AS_WRITTEN, async (isolated) => {
        for await (const sample of dataset.samples()) {
          onSample();
          await measureSample(sample, original, isolated, whole);
          releaseMemory();
        }
      });
    await runners.reference.withSegment(needed, (original) =>
      run.ownOnly ? measureAll(original) : runners.other.withSegment(results, (whole) => measureAll(original, whole)),
    );
  }

  private record(
    layer: Layer,
    reading: Reading,
    gains: Gains | undefined,
    runs: { expected: Feeds; own: Feeds; actual?: Feeds },
    listener: OwnListener | undefined,
  ): void {
    const { activation } = layer.other;
    const tensor = runs.expected.get(layer.reference.activation.value.name)!;
    const { dims } = tensor;
    const expected = realAt(layer.reference.activation, tensor);
    // Shapes that follow the values, as a list of detections does, can differ on some samples.
    const [own, actual] = [runs.own, runs.actual].map((results) => {
      const result = results?.get(activation.value.name);
      return tensor.size > 0 && result?.dims.join() === dims.join() ? realAt(activation, result) : undefined;
    });
    const inverse = gains?.map((gain) => 1 / gain);
    if (own) reading.own.add(dims, expected, own);
    if (own) listener?.(layer, expected, this.scaled(layer, dims, own, inverse));
    if (!actual) return;
    reading.accumulated.add(dims, expected, actual);
    reading.histogram.add(expected, this.scaled(layer, dims, actual, inverse));
    if (activation.grid)
      reading.countClipped(activation.value, this.scaled(layer, dims, expected, gains), activation.grid.range);
  }

  private scaled(layer: Layer, dims: readonly number[], values: Float32Array, gains: Gains | undefined): Float32Array {
    const { run } = channelsAlong(dims, this.setup.axes.get(layer));
    return gains ? scaledRuns(Tensor.of('float', dims, values), run, gains).floats() : values;
  }
}
