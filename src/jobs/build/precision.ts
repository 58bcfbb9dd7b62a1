/** Takes a checkpoint's graph to the precision that was asked for, with the engines of `quantize` and `fp16`. */
import { inputShapesOf, spread, type Dataset } from '../../data/dataset';
import type { Checkpoint } from '../../import/open-checkpoint';
import type { Model } from '../../ir/model';
import { findAdapters } from '../../passes/adapters/find-adapters';
import { removeRedundantCasts } from '../../passes/cleanup/redundant-casts';
import { runPasses } from '../../passes/pass';
import { calibrated } from '../../quantize/calibrated';
import { Survey } from '../../quantize/plan/survey';
import { HalfConverter } from '../../quantize/schemes/half/converter';
import { prepareForHalf } from '../../quantize/schemes/half/prepare';
import type { Context } from '../../runtime/context';
import { quantizeJob } from '../quantize/job';
import { chooseMode } from '../quantize/mode';
import { rangeRuleOf } from '../quantize/settings';
import type { BuildOptions } from './job';

/** At 4 bits, small blocks lose much less. At 8 bits they would only take more room. */
const BLOCKS = { int4: { bits: 4, blockSize: 32 }, int8: { bits: 8, blockSize: 64 } };
const SAMPLES_FOR_RANGES = 4;

export interface Built {
  model: Model;
  /** Rounds as the model would on a device, where this processor does not. It takes float32 caches. */
  twin?: Model;
}

/** `texts` show which values are too large for fp16, and which channels before the head for 8 bits. */
export async function inPrecision(
  checkpoint: Checkpoint,
  { precision, blockSize }: BuildOptions,
  texts: Dataset | undefined,
  context: Context,
): Promise<Built> {
  if (precision === 'fp32') return { model: checkpoint.model({}) };
  if (precision === 'fp16') return inHalf(checkpoint.model({}), texts, context);
  const blocks = { ...BLOCKS[precision], ...(blockSize !== undefined && { blockSize }) };
  return { model: await inBlocks(checkpoint.model({ asStored: true }), blocks, texts, context) };
}

async function inHalf(source: Model, texts: Dataset | undefined, context: Context): Promise<Built> {
  const { survey } = await prepareForHalf(source, 'float16', {}, context);
  const samples = texts && { datasets: [spread(texts, SAMPLES_FOR_RANGES)], standIn: true };
  const converter = await HalfConverter.of(survey, false, samples, context);
  const { model } = converter.convert();
  await runPasses(model, [removeRedundantCasts], context);
  return { model, twin: converter.simulation(model) };
}

async function inBlocks(
  model: Model,
  blocks: { bits: number; blockSize: number },
  dataset: Dataset | undefined,
  context: Context,
): Promise<Model> {
  const adapters = findAdapters(model).flatMap(({ down, up }) => [down.node, up.node]);
  const excluded = new Map(adapters.map(({ name }) => [name, 'an adapter stays float, so that it can be replaced']));
  const { settings, options } = chooseMode(
    quantizeJob.parse({ model: model.graph.name, mode: 'int4', format: 'qoperator', ...blocks }),
  );
  const inputShapes = dataset && (await inputShapesOf(dataset));
  const survey = new Survey(model, settings, { excluded, wide: new Set(), methods: new Map() }, inputShapes);
  const request = { rule: rangeRuleOf(options, settings), refine: true, methodIsFixed: true, dataset, forCache: false };
  const { quantizer } = await calibrated(survey, request, context);
  await quantizer.emit(quantizer.plan());
  return quantizer.survey.model;
}
