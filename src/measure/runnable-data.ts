import { firstSample, type Dataset } from '../data/dataset';
import { generatedDatasets } from '../data/generate';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import type { Runtime } from '../runtime/runtime';
import { FEW_RUNS, RuntimeError, type Feeds } from '../runtime/session';
import { isTooLarge, SegmentedModel } from './segmented-model';
import { withStandIn } from './simulate/stand-in';
import { GENERATED_SAMPLES, type TestSamples } from './test-samples';

interface Runner {
  run(feeds: Feeds): Promise<unknown>;
}

/** Generated samples that the model runs on. `session` holds that model. */
export async function generateRunnableData(model: Model, session: Runner, count: number): Promise<Dataset> {
  let refusal: RuntimeError | undefined;
  for (const dataset of generatedDatasets(model, count)) {
    try {
      await session.run((await firstSample(dataset)).feeds);
      return dataset;
    } catch (error) {
      if (!(error instanceof RuntimeError) || error.phase === 'load') throw error;
      refusal ??= error;
    }
  }
  throw new InputError(
    `The model does not run on generated inputs (${refusal?.reason}); give it real ones with --data.`,
  );
}

/** The samples as given. Where there are none, or the model refuses the built-in ones, they are generated. */
export async function runnableSamples(model: Model, session: Runner, given?: TestSamples): Promise<TestSamples> {
  try {
    if (given?.source === 'built-in') await session.run((await firstSample(given.dataset)).feeds);
    if (given) return given;
  } catch (error) {
    if (!(error instanceof RuntimeError) || error.phase === 'load') throw error;
  }
  return { dataset: await generateRunnableData(model, session, GENERATED_SAMPLES), source: 'generated' };
}

/** The same where no session is open. `path` is a file with the inputs of `model`. */
export async function runnableSamplesAt(
  { model, path }: { model: Model; path: string },
  runtime: Runtime,
  given?: TestSamples,
): Promise<TestSamples> {
  if (given && given.source !== 'built-in') return given;
  if (!isTooLarge(model, runtime))
    return withStandIn(runtime, path, FEW_RUNS, (session) => runnableSamples(model, session, given));
  const segmented = new SegmentedModel(path, runtime, FEW_RUNS);
  return runnableSamples(model, segmented, given).finally(() => segmented.close());
}

/** Reports a failed run of the original model as an error in the data, and names the sample. */
export function sampleRefused(error: unknown, index: number): never {
  if (!(error instanceof RuntimeError)) throw error;
  throw new InputError(
    `The model does not run on sample ${index + 1} of the data (${error.reason}); check its shapes and values.`,
  );
}
