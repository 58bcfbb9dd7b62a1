import { spread, type Dataset } from '../../data/dataset';
import { generatedDatasets } from '../../data/generate';
import { GENERATED_SAMPLES } from '../../measure/test-samples';
import { hasMemoryToRun } from '../../measure/verify';
import type { ModelFile } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';
import type { RangeSamples } from '../../quantize/schemes/half/peaks';
import type { Context } from '../../runtime/context';
import type { TransformOptions } from '../common-options';
import { openTuningSamples } from '../data/open-data';

/** Larger models get fewer. */
const SAMPLES = { fewest: 4, most: 16, modelBytesInAll: 2e9 };
/** Without verification, a job on a larger model only streams. */
const LARGEST_UNVERIFIED = 1e9;

/** What to observe fp16 ranges on: the user's data, else the built-in samples, else what verification will generate. */
export async function rangeSamples(
  { model, bytes }: ModelFile,
  dataset: Dataset | undefined,
  options: TransformOptions,
  context: Context,
): Promise<RangeSamples | undefined> {
  if (dataset) return { datasets: [dataset], standIn: false };
  if (!hasMemoryToRun(bytes) || (!options.verify && bytes > LARGEST_UNVERIFIED)) return undefined;
  const builtIn = await openTuningSamples(options, model, context);
  const count = Math.max(SAMPLES.fewest, Math.min(SAMPLES.most, Math.floor(SAMPLES.modelBytesInAll / bytes)));
  if (builtIn) return { datasets: [spread(builtIn, count)], standIn: true };
  if (!options.verify) return undefined;
  try {
    const datasets = [...generatedDatasets(model, GENERATED_SAMPLES)].map((generated) => spread(generated, count));
    return { datasets, standIn: true };
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
