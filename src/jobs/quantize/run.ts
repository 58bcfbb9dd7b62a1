import { isQuantized } from '../../analysis/quantization/parameters';
import { inputShapesOf, type Dataset } from '../../data/dataset';
import { checkFreeSpace } from '../../files/publish';
import { modelInputs } from '../../data/model-inputs';
import { trimTexts } from '../../data/trim-texts';
import type { Model } from '../../ir/model';
import { Evaluator } from '../../measure/evaluator';
import { hasGoal } from '../../measure/goal';
import { generateRunnableData } from '../../measure/runnable-data';
import { withAllSegments } from '../../measure/segments';
import type { Comparison } from '../../measure/verify';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset } from '../../passes/opset/policy';
import { runPasses, type Change } from '../../passes/pass';
import { prepare } from '../../passes/prepare';
import { JobError } from '../../protocol/errors';
import { isChanged } from '../../protocol/job-page';
import type { JobResult, OptionField, OptionValues } from '../../protocol/jobs';
import { calibrated, type Calibrated } from '../../quantize/calibrated';
import type { NodeChoices } from '../../quantize/plan/node-choices';
import type { Settings } from '../../quantize/plan/settings';
import { Survey } from '../../quantize/plan/survey';
import { place } from '../../quantize/planner';
import { reachGoal } from '../../quantize/refine/reach-goal';
import { NVFP4 } from '../../quantize/rounding/blocks/grid';
import { weightMatrix } from '../../quantize/schemes/blocked/choose';
import { fp4Products } from '../../quantize/schemes/blocked/fp4-activations';
import { FUSED_PRODUCT } from '../../quantize/schemes/static/fused-bias';
import { TARGETS } from '../../quantize/targets/targets';
import type { SessionOptions } from '../../runtime/session';
import { openTuningSamples } from '../data/open-data';
import type { JobContext } from '../job-context';
import { saveBeside } from '../transform/save-beside';
import { runTransform, type Transformation, type TransformInput } from '../transform/transform';
import { CacheUse } from './cache-use';
import { chooseNodes, namesOfNodes } from './choices';
import { applyFloatType } from './float-type';
import { halfSourceOf, halfStorageFor, needsFloat32 } from './half-source';
import { withoutIdleOptions } from './idle-options';
import { quantizeJob, type QuantizeOptions } from './job';
import { reportNodes } from './node-report';
import { quantizationNeeds } from './opset-needs';
import { calibrationOptions, placementOptions, precisionOptions } from './options';
import { noteSchemes } from './scheme-notes';
import { rangeRuleOf, settingsOf } from './settings';
import { storeTrainedWeights } from './trained';
import { verifyQuantized } from './verification';
import { formatSection, placementSections, refinementSection, smoothedHeadSection } from './view';
import { warnOfPlan, warnOfTarget } from './warnings';
import { reportWeights, weightsSection } from './weight-report';

export function runQuantize(given: QuantizeOptions, context: JobContext): Promise<JobResult> {
  const { settings, options, warning } = chooseMode(given);
  const quantize = async (input: TransformInput): Promise<Transformation> => {
    const { file, target } = input;
    const { model } = file;
    if (isQuantized(model)) return storeTrainedWeights(input, given, settings, context);
    if (warning) context.warn(warning);
    context.progress('Preparing');
    const former = namesOfNodes(model);
    const halfSource = halfSourceOf(model);
    const changes = await prepareFor(model, settings, options, context);
    if (options.keepIntermediate) await saveBeside(model, target, 'prepared.onnx', options.force, file, context);

    const storeInHalf = halfStorageFor(model, halfSource);
    const ready = await learn(input, settings, chooseNodes(model, former, options), options, context);
    const quantized = await write(ready, input, options, context);
    if (!options.floatType || options.floatType === 'fp32') storeInHalf(quantized.model ?? model);
    const result = await applyFloatType({ ...quantized, changes }, options, settings.target, input, context);
    warnOfTarget(result.model ?? model, settings.target, context);
    return result;
  };
  const run = (): Promise<JobResult> => runTransform(quantizeJob, options, context, quantize, { learns: true });
  return settings.target.runsHere || settings.scheme !== 'static' ? run() : context.runtime.withPairsUnfused(run);
}

export async function prepareFor(
  model: Model,
  settings: Settings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Change[]> {
  const needs = quantizationNeeds(settings, options, model);
  const opset = chooseOpset(model, { requested: options.opset, needs }, (message) => context.warn(message));
  return [
    ...convertOpset(model, opset),
    ...(await prepare(model, context, { inFloat32: needsFloat32(settings, options) })),
    ...(await runPasses(model, settings.target.passes ?? [], context)),
  ];
}

/** Settles the mode, and the options that count in it. Throws for those that do not go together. */
export function chooseMode(given: QuantizeOptions): { settings: Settings; options: QuantizeOptions; warning?: string } {
  const mode = modeOf(given);
  const { options, warning } = withoutIdleOptions({ ...given, mode });
  return { settings: settingsOf(options), options, warning };
}

/** `auto` is `dynamic` where nothing can fix a range. Whoever shapes the Q/DQ pairs, or names another target, wants `int8`. */
function modeOf(given: QuantizeOptions & OptionValues): NonNullable<QuantizeOptions['mode']> {
  if (given.mode && given.mode !== 'auto') return given.mode;
  if (!given.data && !given.cache && !given.randomData) return 'dynamic';
  const isStaticOnly = ({ key, appliesWhen }: OptionField): boolean =>
    key !== 'cache' &&
    appliesWhen !== undefined &&
    (appliesWhen.key !== 'mode' || (appliesWhen.values.includes('auto') && !appliesWhen.values.includes('dynamic')));
  const shapesPairs =
    quantizeJob.fields.some((field) => field.key in STATIC_OPTIONS && isStaticOnly(field) && isChanged(field, given)) ||
    given.format === 'qoperator' ||
    given.floatWeights ||
    given.floatType ||
    given.weightType?.endsWith('16');
  return (
    given.mode ?? (shapesPairs || !given.refine || !TARGETS[given.target ?? 'cpu'].dynamicKernels ? 'int8' : 'auto')
  );
}

const STATIC_OPTIONS = { ...precisionOptions, ...calibrationOptions, ...placementOptions };
const RANDOM_SAMPLES = 16;
/** Enough tokens of a decoder's text to choose schemes by. Static ranges and fitted blocks get all of them. */
const LONGEST_WINDOW = 128;

interface Ready extends Calibrated {
  /** Describes the built-in samples, where those shaped the choices. */
  builtIn?: string;
}

/** Surveys the model, and takes from the samples or the cache what the mode needs. */
async function learn(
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
  if (dataset && options.refine)
    dataset = trimTexts(dataset, modelInputs(model), settings.mixesSchemes ? LONGEST_WINDOW : undefined);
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

/** Settles the plan, with the goal if there is one, and rewrites the model by it. */
export async function write(
  { quantizer, overrides, refinement, builtIn }: Ready,
  { file, test }: TransformInput,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Omit<Transformation, 'changes'>> {
  const { survey } = quantizer;
  const { settings } = survey;
  const evaluator = hasGoal(options) && (await Evaluator.forGoal(file, test, context.runtime));
  const reached = evaluator ? await reachGoal(quantizer, overrides, options, evaluator) : undefined;
  const plan = quantizer.plan(reached?.overrides ?? overrides);

  // Writing turns some nodes into other operators, and takes the float weights away.
  const ops = new Map(survey.nodes.map((node) => [node, node.qualifiedOp]));
  const float4 = new Set(plan.blocks.flatMap((weight) => fp4Products(weight, settings)));
  const written = await quantizer.emit(plan);
  const nodes = reportNodes(quantizer, ops, plan, float4);
  noteSchemes(ops.keys(), nodes);
  warnOfPlan(plan, nodes, settings, options, context);
  const result = {
    model: survey.model,
    goal: reached && { wanted: options, measured: reached.measured },
    verify: (comparison: Comparison) => verifyQuantized(comparison, plan, settings, context),
  };
  const [target, notes] = [settings.target.name, settings.target.notesOn?.(survey.model) ?? []];

  if (settings.scheme === 'blocked') {
    const { family, algorithm, blockSize, bits, symmetric, form } = settings.blocks;
    const format = family === 'nvfp4' ? { blockSize: NVFP4.blockSize } : { blockSize, bits };
    const weights = reportWeights(plan, written);
    const smoothedOn = nodes.some(({ smoothed }) => smoothed) ? builtIn : undefined;
    return {
      ...result,
      resolved: { target, algorithm, ...format, symmetricWeights: symmetric, floatWeights: form === 'qdq' },
      details: {
        nodes,
        weights,
        targetNotes: notes,
        refinement: smoothedOn && { builtInSamples: smoothedOn, steps: [] },
      },
      sections: [
        ...placementSections(nodes),
        ...weightsSection(weights),
        ...(smoothedOn ? [smoothedHeadSection(smoothedOn)] : []),
        ...formatSection({ fused: 0, blocked: 0 }, notes),
      ],
    };
  }
  const isStatic = settings.scheme === 'static';
  const steps = refinement?.steps;
  const fused = survey.nodes.filter((node) => node.qualifiedOp !== ops.get(node) && node.is(FUSED_PRODUCT));
  return {
    ...result,
    resolved: { target, perChannel: settings.perChannel },
    details: {
      nodes,
      targetNotes: notes,
      formats: { activations: isStatic ? settings.activations : undefined, weights: settings.weights },
      calibration: isStatic ? { method: quantizer.learnt.rule.method, refinement: steps } : undefined,
      refinement: steps && { builtInSamples: builtIn, steps },
    },
    sections: [
      ...placementSections(nodes),
      ...(steps ? [refinementSection(steps, builtIn)] : []),
      ...formatSection({ fused: fused.length, blocked: plan.blocks.length }, notes),
    ],
    whenUnverified() {
      context.progress('Measuring the weights');
      const weights = reportWeights(plan, written);
      return { details: { weights }, sections: weightsSection(weights) };
    },
  };
}
