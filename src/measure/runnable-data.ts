import { firstSample, type Dataset } from '../data/dataset';
import { generatedDatasets } from '../data/generate';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import type { Runtime } from '../runtime/runtime';
import { FEW_RUNS, RuntimeError, type Feeds } from '../runtime/session';
import { isTooLarge, SegmentedModel } from './segmented-model';
import { withStandIn } from './simulate/stand-in';

/** Generated samples that the model runs on. `session` holds that model. */
export async function generateRunnableData(
  model: Model,
  session: { run(feeds: Feeds): Promise<unknown> },
  count: number,
): Promise<Dataset> {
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

/** The same where no session is open. `path` is a file with the inputs of `model`. */
export function generateDataFor(
  { model, path }: { model: Model; path: string },
  count: number,
  runtime: Runtime,
): Promise<Dataset> {
  if (isTooLarge(model, runtime)) {
    const segmented = new SegmentedModel(path, runtime, FEW_RUNS);
    return generateRunnableData(model, segmented, count).finally(() => segmented.close());
  }
  return withStandIn(runtime, path, {}, (session) => generateRunnableData(model, session, count));
}

/** Reports a failed run of the original model as an error in the data, and names the sample. */
export function sampleRefused(error: unknown, index: number): never {
  if (!(error instanceof RuntimeError)) throw error;
  throw new InputError(
    `The model does not run on sample ${index + 1} of the data (${error.reason}); check its shapes and values.`,
  );
}
