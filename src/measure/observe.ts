import { inferTypes, type Types } from '../analysis/inference/infer-types';
import { inputShapesOf, type Dataset, type Sample } from '../data/dataset';
import type { Model } from '../ir/model';
import { elementCount, type Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import type { Context } from '../runtime/context';
import { releaseMemory } from '../runtime/memory';
import type { Runtime } from '../runtime/runtime';
import type { Feeds, SessionOptions } from '../runtime/session';
import { probeModel, type Probed } from './probes';
import { sampleRefused } from './runnable-data';
import { isTooLarge, SegmentedModel } from './segmented-model';
import { inBudget, withAllSegments } from './segments';

/** How much of one sample's activations a pass returns. The runtime holds as much again. */
const PASS_BYTES = 1 << 30;

/** Receives one value for one sample, as float32. It may transfer the tensor's buffer. A promise is awaited. */
export type Observer = (name: string, tensor: Tensor, sample: Sample) => unknown;

/**
 * Runs the model on each sample and shows the named values to `observer`. Memory does not grow with the samples.
 * Values that are too large to be returned together take several passes, each over all the samples. A model that is
 * too large for memory runs in segments. Either way, each value is seen in the order of the samples.
 */
export async function observe(
  model: Model,
  names: ReadonlySet<string>,
  dataset: Dataset,
  observer: Observer,
  context: Context,
  stage: string,
  passBytes = PASS_BYTES,
  options: SessionOptions = {},
): Promise<void> {
  if (names.size === 0) return;
  const types = inferTypes(model, { inputShapes: await inputShapesOf(dataset) });
  // In the order of the graph, so that an early pass runs only the start of the model.
  const values = model.graph.allGraphs().flatMap((graph) => graph.values().filter(({ name }) => names.has(name)));
  const sizes = sizesOf(values, types);
  // The memory pattern would plan a second block for everything.
  const settings = { memoryPattern: false, ...options };
  if (isTooLarge(model, context.runtime)) {
    const probed = probeModel(model, values, types);
    // A value is in memory twice, and no segment may return more than a pass.
    const weight = Math.max(2, context.runtime.limits.segmentBytes / passBytes);
    const bytes = new Map(values.map((value) => [probed.outputs.get(value.name), weight * sizes.get(value)!]));
    const segmented = new SegmentedModel(probed.model, context.runtime, settings, (name) => bytes.get(name) ?? 0);
    const progress = (done: number): void => context.progress(stage, done, probed.outputs.size * dataset.count);
    return observeInSegments(segmented, probed, dataset, observer, progress).finally(() => segmented.close());
  }
  const passes = inBudget(values, (value) => sizes.get(value)!, passBytes);
  for (const [at, pass] of passes.entries()) {
    const progress = (done: number): void =>
      context.progress(stage, at * dataset.count + done, passes.length * dataset.count);
    await observePass(probeModel(model, pass, types), dataset, observer, context.runtime, settings, progress);
  }
}

/** In bytes. A value of unknown size counts as an average one. */
function sizesOf(values: readonly Value[], types: Types): Map<Value, number> {
  const sizes = new Map<Value, number | undefined>();
  for (const value of values) {
    const shape = types.shape(value);
    sizes.set(value, shape?.every((dim) => typeof dim === 'number') ? 4 * elementCount(shape) : undefined);
  }
  const known = [...sizes.values()].filter((size) => size !== undefined);
  const usual = known.reduce((sum, size) => sum + size / known.length, 0);
  return new Map(values.map((value) => [value, sizes.get(value) ?? usual]));
}

async function observeInSegments(
  segmented: SegmentedModel,
  probed: Probed,
  dataset: Dataset,
  observer: Observer,
  progress: (done: number) => void,
): Promise<void> {
  let done = 0;
  const take = async (results: Feeds, sample: Sample): Promise<void> => {
    for (const [name, output] of probed.outputs) {
      const tensor = results.get(output);
      if (tensor) await observer(name, tensor, sample);
    }
    progress((done += results.size));
  };
  progress(0);
  await segmented.stream(dataset.samples(), { take, refused: sampleRefused });
}

async function observePass(
  probed: Probed,
  dataset: Dataset,
  observer: Observer,
  runtime: Runtime,
  options: SessionOptions,
  progress: (done: number) => void,
): Promise<void> {
  if (probed.outputs.size === 0) return;
  progress(0);
  await withAllSegments(runtime, probed.model, options, async (run) => {
    const observeSample = async (sample: Sample): Promise<void> => {
      const results = await run(sample.feeds).catch((error: unknown) => sampleRefused(error, sample.index));
      for (const [name, output] of probed.outputs) await observer(name, results.get(output)!, sample);
    };
    let done = 0;
    for await (const sample of dataset.samples()) {
      await observeSample(sample);
      releaseMemory();
      progress(++done);
    }
  });
  releaseMemory();
}
