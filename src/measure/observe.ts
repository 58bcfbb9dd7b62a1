import type { Dataset, Sample } from '../data/dataset';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import type { Context } from '../runtime/context';
import { releaseMemory } from '../runtime/memory';
import { probeModel } from './probes';
import { sampleRefused } from './runnable-data';

/** Is shown one value of the model, as float32, for one sample. It must not keep the tensor. */
export type Observer = (name: string, tensor: Tensor, sample: Sample) => void;

/** Runs the model on each sample and shows the named values to `observer`. Memory does not grow with the samples. */
export async function observe(
  model: Model,
  names: ReadonlySet<string>,
  dataset: Dataset,
  observer: Observer,
  context: Context,
  stage: string,
): Promise<void> {
  const probed = probeModel(model, names);
  if (probed.outputs.size === 0) return;
  context.progress(stage, 0, dataset.count);
  // The memory pattern would plan a second block for everything, and few fusions survive the probes.
  await context.runtime.withSession(
    probed.model,
    { optimization: 'extended', memoryPattern: false },
    async (session) => {
      const observeSample = async (sample: Sample): Promise<void> => {
        const results = await session.run(sample.feeds).catch((error: unknown) => sampleRefused(error, sample.index));
        for (const [name, output] of probed.outputs) observer(name, results.get(output)!, sample);
      };
      let done = 0;
      for await (const sample of dataset.samples()) {
        await observeSample(sample);
        releaseMemory();
        context.progress(stage, ++done, dataset.count);
      }
    },
  );
  releaseMemory();
}
