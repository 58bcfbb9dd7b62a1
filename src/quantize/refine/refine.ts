/**
 * Wins accuracy back. One pass over a few samples gives statistics, from which the error of every way to quantize
 * each layer is estimated. A few whole runs, on other samples, then confirm what was chosen.
 */
import { allIndices, spread, spreadIndices, subset, type Dataset } from '../../data/dataset';
import { Evaluator } from '../../measure/evaluator';
import { softenedOutputs, softenedView } from '../../measure/soften';
import type { Context } from '../../runtime/context';
import { RuntimeError } from '../../runtime/session';
import { valuesToCalibrate, type Calibration } from '../calibrate/calibrate';
import { calibrateForRefinement, type Wanted } from '../calibrate/for-refinement';
import { measureLayers } from '../calibrate/layer-statistics';
import type { RangeRule } from '../calibrate/methods';
import { namesSingleNodes, withoutSingleNodes } from '../plan/node-choices';
import { readersOf } from '../plan/plan';
import type { Survey } from '../plan/survey';
import { place } from '../planner';
import { Quantizer } from '../quantizer';
import { alternativesOf } from './alternatives';
import { TrialCost } from './budget';
import { Proposal } from './proposal';
import { rescaledCopy, type Refinement, type Rescaled } from './refinement';
import { chooseAlternatives } from './trade-off';
import { Trials } from './trials';

/** Nominal seconds; see TrialCost. */
const BUDGET = { statistics: 0.4, trialSamples: 1, trials: 6 };
const SAMPLES = { fewest: 4, mostMeasured: 16, mostTried: 16 };

const STEPS = 4;

export interface RefinementRequest {
  rule: RangeRule;
  /** The user chose the range method. */
  methodIsFixed: boolean;
  /** What a cache already holds. */
  known: Calibration;
  /** The result will be cached, for runs that may make any layer static. */
  forCache: boolean;
}

export interface Refined {
  /** Of the model as it is, with what was known. */
  calibration: Calibration;
  refinement: Refinement;
}

export function refine(
  given: Survey,
  dataset: Dataset,
  request: RefinementRequest,
  context: Context,
): Promise<Refined> {
  const survey = namesSingleNodes(given.choices) ? given.of(given.model, withoutSingleNodes(given.choices)) : given;
  return context.inSteps(STEPS, async (steps) => {
    steps.next();
    const cost = new TrialCost(survey);
    const [measured, tried] = divide(dataset, cost);
    // A quantized Softmax has no small probabilities left to bring out.
    const outputs = softenedOutputs(survey.model, survey.types, !survey.settings.target.everyOperator);
    const statistics = await measureLayers(survey, [...survey.layers.values()], measured, outputs, context);

    steps.next();
    context.progress('Choosing a scheme for each layer');
    const counted = survey.model.graph.outputs.filter(({ name }) => outputs.has(name));
    const numbers = Math.min(...counted.map((output) => survey.sizeOf(output) ?? Number.MAX_SAFE_INTEGER));
    const proposal = new Proposal(survey, statistics, numbers * measured.count);

    steps.next();
    const wanted = valuesFor(proposal, survey, given, request);
    // A pass over all samples is not worth making for the means alone.
    const convolutions = [...statistics].flatMap(([node, { input }]) =>
      input?.layout.last === false && wanted.plain.length > 0 ? node : [],
    );
    const { plain, rescaled, means } = await calibrateForRefinement(
      survey.model,
      dataset,
      { ...wanted, means: convolutions },
      context,
    );
    for (const [name, mean] of means) if (proposal.means.has(name)) proposal.means.set(name, mean);
    const calibration = new Map([...request.known, ...plain]);
    const base = new Quantizer(survey, { calibration, rule: request.rule }, context);

    steps.next();
    const evaluator = new Evaluator(survey.model, tried, context.runtime, softenedView(outputs, survey.model));
    const trials = new Trials(base, proposal, rescaled, numbers * tried.count);
    const untried = (why: string): Refined => {
      context.warn(`The refinement follows from estimates alone, because ${why}.`);
      return { calibration, refinement: trials.unconfirmed };
    };
    if (!survey.model.graph.outputs.some(({ element }) => element)) return untried('no output is a tensor');
    try {
      const affordable = cost.trialsWithin(BUDGET.trials, tried.count);
      return { calibration, refinement: await trials.run(evaluator, affordable, request.methodIsFixed, steps) };
    } catch (error) {
      if (!(error instanceof RuntimeError)) throw error;
      return untried(`ONNX Runtime cannot ${error.phase} a quantized version (${error.reason})`);
    }
  });
}

/** The samples to measure, and others to try versions on. With only a few, the same ones serve both ends. */
function divide(all: Dataset, cost: TrialCost): [measured: Dataset, tried: Dataset] {
  const [measured, tried] = [
    cost.samplesWithin(BUDGET.statistics, SAMPLES.fewest, SAMPLES.mostMeasured),
    cost.samplesWithin(BUDGET.trialSamples, SAMPLES.fewest, SAMPLES.mostTried),
  ];
  if (all.count < 2 * SAMPLES.fewest) return [spread(all, measured), spread(all, tried)];
  const apart = new Set(spreadIndices(all.count, Math.min(tried, Math.max(SAMPLES.fewest, Math.floor(all.count / 3)))));
  const rest = subset(
    all,
    allIndices(all.count).filter((index) => !apart.has(index)),
  );
  return [spread(rest, measured), subset(all, [...apart])];
}

/** The values that any version needs which may be tried, and the one with the user's choices in `given`. */
function valuesFor(
  proposal: Proposal,
  survey: Survey,
  given: Survey,
  { known, forCache }: RefinementRequest,
): Omit<Wanted, 'means'> {
  const { start, smoothing, equalisation } = proposal;
  // Any other choice of schemes has fewer static layers.
  const overrides = forCache ? undefined : proposal.overridesOf(start);
  if (survey.settings.scheme !== 'static') return { plain: [], rescaled: new Map() };
  const factors = new Map([...smoothing.factors, ...equalisation]);
  const copy = rescaledCopy(survey, factors);
  const ofPlain = valuesToCalibrate(place(survey, overrides));
  const ofCopy = new Set(valuesToCalibrate(place(copy.survey, overrides)));
  if (given !== survey) {
    ofPlain.push(...valuesToCalibrate(place(given)));
    for (const name of valuesToCalibrate(place(rescaledCopy(given, factors).survey))) ofCopy.add(name);
  }
  const names = new Set([...ofPlain, ...[...ofCopy].filter((name) => !copy.changed.has(name))]);
  return {
    plain: [...names].filter((name) => !known.has(name)),
    rescaled: new Map([...copy.changed].filter(([name]) => ofCopy.has(name))),
  };
}

/**
 * The CPU's kernels for blocked weights round their input to 8 bits, block by block, which a head's outlier channels
 * do not survive. This smooths the input of each head where that is estimated to help.
 */
export async function smoothHeads(survey: Survey, dataset: Dataset, context: Context): Promise<Rescaled> {
  return rescaledCopy(survey, await factorsForHeads(survey, dataset, context));
}

/** What the channels of each head's input are to be divided by, by the name of that value. */
export async function factorsForHeads(
  survey: Survey,
  dataset: Dataset,
  context: Context,
): Promise<Refinement['factors']> {
  const plan = place(survey);
  const heads = plan.blocks.filter(({ head, bits }) => head && bits === 8).flatMap(readersOf);
  if (heads.length === 0 || !survey.settings.target.runsHere || survey.settings.smoothing === 'none') return new Map();
  const samples = spread(
    dataset,
    new TrialCost(survey).samplesWithin(BUDGET.statistics, SAMPLES.fewest, SAMPLES.mostMeasured),
  );
  const outputs = softenedOutputs(survey.model, survey.types, true);
  const statistics = await measureLayers(
    survey,
    heads.map((node) => survey.layers.get(node)!),
    samples,
    outputs,
    context,
  );
  return chooseAlternatives(alternativesOf(survey, plan, statistics), 1).factors;
}
