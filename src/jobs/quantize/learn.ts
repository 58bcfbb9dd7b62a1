import { inputShapesOf, type Dataset } from '../../data/dataset';
import { checkFreeSpace } from '../../files/publish';
import { modelInputs } from '../../data/model-inputs';
import { SHORT_WINDOW, trimTexts } from '../../data/trim-texts';
import type { Model } from '../../ir/model';
import { generateRunnableData } from '../../measure/runnable-data';
import { withAllSegments } from '../../measure/segments';
import { JobError } from '../../protocol/errors';
import { calibrated, type Calibrated } from '../../quantize/calibrated';
import type { NodeChoices } from '../../quantize/plan/node-choices';
import type { Settings } from '../../quantize/plan/settings';
import { Survey } from '../../quantize/plan/survey';
import { place } from '../../quantize/planner';
import { weightMatrix } from '../../quantize/schemes/blocked/choose';
import type { SessionOptions } from '../../runtime/session';
import { openTuningSamples } from '../data/open-data';
import type { JobContext } from '../job-context';
import type { TransformInput } from '../transform/transform';
import { CacheUse } from './cache-use';
import type { QuantizeOptions } from './job';
import { rangeRuleOf } from './settings';

const RANDOM_SAMPLES = 16;

export interface Ready extends Calibrated {
  /** Describes the built-in samples, where those shaped the choices. */
  builtIn?: string;
}

/** Surveys the model, and takes from the samples or the cache what the mode needs. */
export async function learn(
  input: TransformInput,
  settings: Settings,
  choices: NodeChoices,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Ready> {
  const { model, bytes } = input.file;
  const { fixed, ...rule } = rangeRuleOf(options, settings);
  const cache = new CacheUse(options, input, context);
  let dataset =
    input.dataset ??
    (options.randomData
      ? await randomData(model, context)
      : options.refine && settings.scheme !== 'static'
        ? await openTuningSamples(options, model, context)
        : undefined);
  // Static ranges and fitted blocks need a decoder's whole windows.
  if (dataset && options.refine)
    dataset = trimTexts(dataset, modelInputs(model), settings.mixesSchemes ? SHORT_WINDOW : undefined);
  const inputShapes = dataset ? await inputShapesOf(dataset) : cache.inputShapes;
  const refine = options.refine && !dataset?.generated;
  const request = { rule, refine, methodIsFixed: fixed, dataset, cached: cache.known, forCache: cache.willSave };
  const survey = new Survey(model, settings, choices, inputShapes);
  if (settings.scheme === 'blocked') checkFreeSpace(context.runtime.scratch.folder(), diskBytesFor(survey, bytes));
  const ready = await calibrated(survey, request, context).catch((error: unknown) => {
    // The user did not ask for these samples, so they must not be what fails the job.
    if (!dataset?.builtIn || !(error instanceof JobError)) throw error;
    context.warn(`The schemes follow from rules, because the built-in samples could not be used: ${error.message}`);
    dataset = undefined;
    return calibrated(new Survey(model, settings, choices), { ...request, dataset }, context);
  });
  cache.save(ready, inputShapes);
  return { ...ready, builtIn: dataset?.builtIn ? dataset.description : undefined };
}

function randomData(model: Model, context: JobContext): Promise<Dataset> {
  context.warn(
    'The ranges come from random inputs, so the result is good for timing only; calibrate on real data before you use it.',
  );
  // It runs about once, which would not repay optimizing the graph and packing a copy of each weight.
  const options: SessionOptions = { optimization: 'disabled', config: { disable_prepacking: '1' } };
  return withAllSegments(context.runtime, model, options, (run) =>
    generateRunnableData(model, { run }, RANDOM_SAMPLES),
  );
}

/** About what a job with blocks will write: they wait in a temporary file, and are then copied to the output. */
function diskBytesFor(survey: Survey, modelBytes: number): number {
  const { form, blockSize } = survey.settings.blocks;
  if (form === 'qdq') return modelBytes;
  return place(survey).blocks.reduce((sum, weight) => {
    const { size, byteLength } = weightMatrix(weight).tensor;
    return sum - byteLength + 2 * Math.ceil((size * weight.bits) / 8 + byteLength / blockSize);
  }, modelBytes);
}
