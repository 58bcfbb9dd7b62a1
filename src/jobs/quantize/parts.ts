/** Quantizes a folder, or a file that is a part of a pipeline. Any other model goes the usual way. */
import { isQuantized } from '../../analysis/quantization/parameters';
import { inputShapesOf, spread, type Dataset } from '../../data/dataset';
import { isFolder } from '../../data/folder/layout';
import { cachesOf, partsOf, withParts, type Pipeline } from '../../data/folder/pipeline';
import { roleOf } from '../../data/folder/roles';
import { requireSideFiles } from '../../data/folder/side-files';
import { Transcriber } from '../../measure/generation/decoder-samples';
import { hasGoal } from '../../measure/goal';
import type { Comparison, Verification } from '../../measure/verify';
import { readModel } from '../../onnx/read-model';
import { rejoinBranches, separateBranches } from '../../passes/merged-decoder';
import { InputError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { isInt8, type Settings } from '../../quantize/plan/settings';
import { Survey } from '../../quantize/plan/survey';
import { followChoices, hasStaticLayers } from '../../quantize/weight-choices';
import { partAt, pipelineAround } from '../data/neighbours';
import { openPipelineSamples, verifyPipeline, type PipelineSamples } from '../folder/pipeline-samples';
import { transformFolder, type PipelineCourse } from '../folder/transform-folder';
import type { JobContext } from '../job-context';
import { saveBeside } from '../transform/save-beside';
import { runTransform, type Transformation, type TransformInput } from '../transform/transform';
import { chooseNodes, namesOfNodes } from './choices';
import { applyFloatType } from './float-type';
import { halfSourceOf, halfStorageFor } from './half-source';
import { quantizeJob, type QuantizeOptions } from './job';
import { chooseMode } from './mode';
import { runQuantize } from './run';
import { write } from './write';
import { refinementSection } from './view';
import { chooseForPipeline, preparePart, settingsFor, type PipelineChoices } from './whole-pipeline';
import { withPriority } from './priority';

/** Each gives a decoder several samples, and has to be generated first. */
const MOST_FOR_DECODER_RANGES = 32;

export async function quantizeAny(asked: QuantizeOptions, context: JobContext): Promise<JobResult> {
  const given = withPriority(asked);
  if (isFolder(given.model) || given.files || given.naming) return quantizeFolder(given, context);
  const { settings, options } = chooseMode(given);
  // A cache, a tensor's name and a goal are about the one file.
  const isAlone = !roleOf(given.model) || (given.cache ?? given.tensorOverride) !== undefined || hasGoal(given);
  const pipeline = isAlone ? undefined : await runnablePipeline(options, context);
  if (!pipeline || !choosesTogether(pipeline, settings, options)) return runQuantize(given, context);
  return quantizePart(given, context, async () => {
    const samples = await openPipelineSamples(pipeline, options, { learns: true, judges: options.verify }, context);
    return { samples, ...(await chooseForPipeline(samples, settings, options, context)) };
  });
}

async function runnablePipeline(options: QuantizeOptions, context: JobContext): Promise<Pipeline | undefined> {
  const pipeline = await pipelineAround(options, readModel(options.model, options).model, context);
  try {
    if (pipeline) await requireSideFiles(pipeline, options);
    return pipeline;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function quantizeFolder(given: QuantizeOptions, context: JobContext): Promise<JobResult> {
  if (given.cache) throw new InputError('--cache holds the ranges of one model; leave it out for a folder.');
  if (given.tensorOverride) throw new InputError('--tensor-override names the tensors of one model; give that file.');
  // Transformers.js runs in browsers too, where only this form of 4 bits has kernels.
  const isForBrowsers = given.naming && chooseMode(given).settings.scheme === 'blocked';
  const wanted: QuantizeOptions = isForBrowsers ? { ...given, format: given.format ?? 'qoperator' } : given;
  const { settings, options } = chooseMode(wanted);
  const forPipeline = async (samples: PipelineSamples, inner: JobContext): Promise<PipelineCourse<QuantizeOptions>> => {
    const verifiesParts = !runsAsItIs(settings, options);
    if (!choosesTogether(samples.pipeline, settings, options))
      return { run: runQuantize, verifiesParts: verifiesParts || !samples.pipeline.encoder };
    const chosen = { samples, ...(await chooseForPipeline(samples, settings, options, inner)) };
    const { steps } = chosen.choices;
    return {
      run: (own, within) =>
        quantizePart({ ...own, minSqnr: undefined, maxDrop: undefined }, within, () => Promise.resolve(chosen)),
      verifiesParts,
      goal: hasGoal(options) ? { wanted: options, measured: chosen.measured ?? [] } : undefined,
      sections: steps ? [refinementSection(steps, builtInOf(samples))] : [],
    };
  };
  return transformFolder(quantizeJob, wanted, context, { run: runQuantize, learns: true, forPipeline });
}

/** A decoder in one file has nobody to agree with. AWQ's rescaling and NVFP4's ranges are found in each file. */
function choosesTogether(pipeline: Pipeline, settings: Settings, { randomData }: QuantizeOptions): boolean {
  const parts = partsOf(pipeline);
  const hasForms = parts.length > 1 || roleOf(parts[0]!.path) === 'merged';
  const { algorithm, family } = settings.blocks;
  const isPortable = algorithm !== 'awq-lite' && family !== 'nvfp4';
  return hasForms && isPortable && !randomData && !parts.some(({ model }) => isQuantized(model));
}

/** Other results are simulated or lack kernels here, which the check of each file allows for. */
function runsAsItIs(settings: Settings, { floatType = 'fp32' }: QuantizeOptions): boolean {
  const hasKernels = settings.scheme === 'blocked' ? settings.blocks.family === 'int4' : isInt8(settings);
  return hasKernels && settings.target.runsHere && floatType === 'fp32';
}

function builtInOf({ tuning }: PipelineSamples): string | undefined {
  return tuning?.builtIn ? tuning.description : undefined;
}

type Chosen = PipelineChoices & { samples: PipelineSamples };

function quantizePart(given: QuantizeOptions, context: JobContext, choose: () => Promise<Chosen>): Promise<JobResult> {
  const { options, warning, ...mode } = chooseMode(given);
  const quantize = async (input: TransformInput): Promise<Transformation> => {
    if (warning) context.warn(warning);
    const { file, target } = input;
    const { model } = file;
    const { samples, choices } = await choose();
    const { pipeline, learning, test } = samples;
    const settings = settingsFor(pipeline, mode.settings);
    const part = partAt(pipeline, file.path)!;
    const takesSamples = part === pipeline.encoder || (!pipeline.encoder && cachesOf(part).length === 0);
    const feed = (inputs: Dataset, most = Infinity): Dataset =>
      takesSamples ? inputs : new Transcriber(pipeline, spread(inputs, most), context.runtime).stepsOf(part);
    const dataset = learning && feed(learning, MOST_FOR_DECODER_RANGES);

    context.progress('Preparing');
    const [former, halfSource] = [namesOfNodes(model), halfSourceOf(model)];
    separateBranches(model);
    const changes = await preparePart(model, settings, options, context);
    if (options.keepIntermediate) await saveBeside(model, target, 'prepared.onnx', options.force, file, context);
    separateBranches(model);
    const storeInHalf = halfStorageFor(model, halfSource);
    const nodes = chooseNodes(model, former, options, context);
    let survey = new Survey(model, settings, nodes);
    if (dataset && hasStaticLayers(survey, choices))
      survey = new Survey(model, settings, nodes, await inputShapesOf(dataset));
    const ready = await followChoices(survey, choices, dataset, context);
    const quantized = await write({ ...ready, builtIn: builtInOf(samples) }, input, options, context);
    if (!options.floatType || options.floatType === 'fp32') storeInHalf(quantized.model ?? model);
    await rejoinBranches(quantized.model ?? model, context);

    const inPipeline = ({ result, model: written }: Comparison): Promise<Verification> => {
      const replaced = withParts(pipeline, (each) =>
        each === part && typeof result.source === 'string'
          ? { ...part, model: written, path: result.source, bytes: result.bytes }
          : each,
      );
      const route = pipeline.routes.findIndex(({ first, next }) => first === part || next === part);
      return verifyPipeline(samples, { ...replaced, routes: [replaced.routes[Math.max(0, route)]!] }, context);
    };
    const data = { given: samples.given, learning: dataset, test: test && { ...test, dataset: feed(test.dataset) } };
    const verify = test && runsAsItIs(settings, options) ? inPipeline : quantized.verify;
    return applyFloatType(
      { ...quantized, changes, data, verify },
      options,
      settings.target,
      { ...input, dataset, test: data.test },
      context,
    );
  };
  return runTransform(quantizeJob, options, context, quantize, { opensData: true });
}
