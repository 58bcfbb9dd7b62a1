/** Chooses for all parts of a pipeline at once, on one graph that runs the encoder and then the decoder. */
import { inputShapesOf, spread, type Dataset } from '../../data/dataset';
import { ENCODER_MASK, ENCODER_STATES, stepFeeder, TOKEN_IDS } from '../../data/folder/decoder-inputs';
import { entryOf, statesOf, type Pipeline } from '../../data/folder/pipeline';
import { roleOf } from '../../data/folder/roles';
import { modelInputs } from '../../data/model-inputs';
import { SHORT_WINDOW, trimTexts } from '../../data/trim-texts';
import { cloneModel } from '../../ir/clone';
import { reachable } from '../../ir/dependencies';
import type { Model } from '../../ir/model';
import { Evaluator } from '../../measure/evaluator';
import { Transcriber } from '../../measure/generation/decoder-samples';
import { hasGoal } from '../../measure/goal';
import type { OutputFidelity } from '../../measure/fidelity';
import { firstStepOf } from '../../passes/merged-decoder';
import { convertOpset } from '../../passes/opset/convert-opset';
import { mergeChanges, runPasses, type Change } from '../../passes/pass';
import { TIDYING } from '../../passes/simplify/simplify';
import { sizesFromInputs } from '../../passes/simplify/sizes-from-inputs';
import { joinModels } from '../../passes/surgery/join-models';
import { JobError } from '../../protocol/errors';
import { calibrated, type Calibrated } from '../../quantize/calibrated';
import type { Settings } from '../../quantize/plan/settings';
import { Survey } from '../../quantize/plan/survey';
import { reachGoal } from '../../quantize/refine/reach-goal';
import { choicesByWeight, type WeightChoices } from '../../quantize/weight-choices';
import { narrowedTo } from '../folder/node-options';
import type { PipelineSamples } from '../folder/pipeline-samples';
import type { JobContext } from '../job-context';
import { chooseNodes } from './choices';
import type { QuantizeOptions } from './job';
import { prepareFor } from './run';
import { rangeRuleOf } from './settings';

/** Each has to be generated first. Ranges are measured later, in each file, but blocks are fitted here. */
const MOST_SAMPLES = { forSchemes: 16, forBlocks: 128, forGoal: 16 };

export interface PipelineChoices {
  choices: WeightChoices;
  /** What a search for a goal measured last. */
  measured?: OutputFidelity[];
}

interface Whole {
  model: Model;
  /** The decoder's nodes that run once for each token. */
  stepped: Set<string>;
  /** From the samples that the pipeline takes to those that this graph takes. */
  feed(inputs: Dataset): Promise<Dataset>;
}

/** All forms of a decoder store a weight as the merged one needs it. */
export function settingsFor({ routes }: Pipeline, settings: Settings): Settings {
  const hasBranches = roleOf(routes[0].first.path) === 'merged';
  return hasBranches ? { ...settings, blocks: { ...settings.blocks, sharedByBranches: true } } : settings;
}

/**
 * A step on one token spends a tenth of its time on working out shapes, most of which need not be. The names of sizes
 * are not relied on across inputs, since a first step's caches are empty whatever their sizes are called.
 */
const FOR_STEPS = TIDYING.filter((pass) => pass !== sizesFromInputs);

export async function preparePart(
  model: Model,
  settings: Settings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Change[]> {
  const prepared = await prepareFor(model, settings, options, context);
  return mergeChanges([
    ...prepared,
    ...(await runPasses(model, options.prepare ? FOR_STEPS : [], context, { untilStable: true })),
  ]);
}

export async function chooseForPipeline(
  { pipeline, tuning, test }: PipelineSamples,
  given: Settings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<PipelineChoices> {
  const settings = settingsFor(pipeline, given);
  context.progress('Preparing');
  const whole = await wholeOf(pipeline, settings, options, context);
  const nodes = chooseNodes(whole.model, new Map(), narrowedTo(whole.model, options), context);
  const { fixed, ...rule } = rangeRuleOf(options, settings);
  const learnFrom = async (inputs: Dataset | undefined): Promise<[Survey, Calibrated]> => {
    const most = settings.scheme === 'blocked' && !inputs?.builtIn ? MOST_SAMPLES.forBlocks : MOST_SAMPLES.forSchemes;
    const trimmed =
      inputs &&
      trimTexts(inputs, modelInputs(entryOf(pipeline).model), settings.mixesSchemes ? SHORT_WINDOW : undefined);
    const dataset = trimmed && (await whole.feed(spread(trimmed, most)));
    const survey = new Survey(whole.model, settings, nodes, dataset && (await inputShapesOf(dataset)), whole.stepped);
    const request = { rule, refine: options.refine, methodIsFixed: fixed, dataset, forCache: false };
    return [survey, await calibrated(survey, request, context)];
  };
  const [survey, ready] = await learnFrom(tuning).catch((error: unknown) => {
    // The user did not ask for these samples, so they must not be what fails the job.
    if (!tuning?.builtIn || !(error instanceof JobError)) throw error;
    context.warn(`The schemes follow from rules, because the built-in samples could not be used: ${error.message}`);
    return learnFrom(undefined);
  });
  if (!hasGoal(options) || !test) return { choices: await choicesByWeight(survey, ready) };
  const evaluator = new Evaluator(
    whole.model,
    await whole.feed(spread(test.dataset, MOST_SAMPLES.forGoal)),
    context.runtime,
  );
  const { overrides, measured } = await reachGoal(ready.quantizer, ready.overrides, options, evaluator);
  return { choices: await choicesByWeight(survey, { ...ready, overrides }), measured };
}

async function wholeOf(
  pipeline: Pipeline,
  settings: Settings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Whole> {
  const { first } = pipeline.routes[0];
  const decoder = await firstStepOf(first.model, 'logits', context);
  await preparePart(decoder, settings, options, context);
  // Each of its texts is a prompt, which it reads in one pass, and there the schemes differ most in speed.
  if (!pipeline.encoder) return { model: decoder, stepped: new Set(), feed: (inputs) => Promise.resolve(inputs) };

  const encoder = cloneModel(pipeline.encoder.model);
  await preparePart(encoder, settings, options, context);
  const opset = Math.max(encoder.opset, decoder.opset);
  for (const half of [encoder, decoder]) convertOpset(half, opset);
  const mask = encoder.graph.outputs.some(({ name }) => name === ENCODER_MASK) ? ENCODER_MASK : 'attention_mask';
  const links = new Map([
    [ENCODER_STATES, statesOf(pipeline.encoder).name],
    [ENCODER_MASK, mask],
  ]);
  const { model, inputNames } = joinModels(encoder, decoder, links);

  const ids = [...inputNames].find(([name]) => TOKEN_IDS.test(name))![1];
  const readers = model.graph.inputs.find(({ name }) => name === ids)!.users;
  const stepped = reachable(readers, (node) => node.outputs.flatMap((output) => output?.users ?? []));
  const stepFeeds = stepFeeder(decoder, { model: first.path }, (name) => inputNames.has(name));
  return {
    model,
    stepped: new Set([...stepped].map(({ name }) => name)),
    feed: (inputs) =>
      new Transcriber(pipeline, inputs, context.runtime).withTokens(
        ({ feeds }, tokens) => {
          const own = [...stepFeeds({ tokens, cached: 0, state: new Map() })];
          return new Map([...feeds, ...own.map(([name, tensor]) => [inputNames.get(name)!, tensor] as const)]);
        },
        (done) => context.progress('Running the pipeline', done, inputs.count),
      ),
  };
}
