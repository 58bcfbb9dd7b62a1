/** Takes a checkpoint's graph to the precision that was asked for, with the engines of `quantize` and `fp16`. */
import { inputShapesOf, spread, type Dataset } from '../../data/dataset';
import type { Checkpoint } from '../../import/open-checkpoint';
import type { Model } from '../../ir/model';
import { findAdapters } from '../../passes/adapters/find-adapters';
import { removeRedundantCasts } from '../../passes/cleanup/redundant-casts';
import { runPasses } from '../../passes/pass';
import { Survey } from '../../quantize/plan/survey';
import { Quantizer } from '../../quantize/quantizer';
import { factorsForHeads } from '../../quantize/refine/refine';
import { rescaledCopy } from '../../quantize/refine/refinement';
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

interface Sources {
  checkpoint: Checkpoint;
  /** Its graph in plain float32 operators. */
  reference: Model;
  /** They show which values are too large for fp16, and which channels before the head for 8 bits. */
  texts?: Dataset;
}

export async function inPrecision(
  sources: Sources,
  { precision, blockSize }: BuildOptions,
  context: Context,
): Promise<Built> {
  const { checkpoint, texts } = sources;
  if (precision === 'fp32') return { model: checkpoint.model({}) };
  if (precision === 'fp16') return inHalf(checkpoint.model({}), texts, context);
  const blocks = { ...BLOCKS[precision], ...(blockSize !== undefined && { blockSize }) };
  return { model: await inBlocks(sources, blocks, context) };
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
  { checkpoint, reference, texts }: Sources,
  blocks: { bits: number; blockSize: number },
  context: Context,
): Promise<Model> {
  const { settings, options } = chooseMode(
    quantizeJob.parse({ model: checkpoint.folder, mode: 'int4', format: 'qoperator', ...blocks }),
  );
  const inputShapes = texts && (await inputShapesOf(texts));
  const surveyOf = (model: Model): Survey => {
    const adapters = findAdapters(model).flatMap(({ down, up }) => [down.node, up.node]);
    const excluded = new Map(adapters.map(({ name }) => [name, 'an adapter stays float, so that it can be replaced']));
    return new Survey(model, settings, { excluded, wide: new Set(), methods: new Map() }, inputShapes);
  };
  // The reference gives the head the same input, and can run without a large head being whole in memory.
  const factors = texts ? await factorsForHeads(surveyOf(reference), texts, context) : new Map<string, number[]>();
  const { survey } = rescaledCopy(surveyOf(checkpoint.model({ asStored: true })), factors);
  const quantizer = new Quantizer(survey, { calibration: new Map(), rule: rangeRuleOf(options, settings) }, context);
  await quantizer.emit(quantizer.plan());
  return survey.model;
}
