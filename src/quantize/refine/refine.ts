/** Tries ways to win accuracy back, and keeps each only if it helps on samples that calibration has not seen. */
import { spread, type Dataset } from '../../data/dataset';
import { Evaluator } from '../../measure/evaluator';
import { lowestSqnr } from '../../measure/fidelity';
import { mayDrawRandomNumbers, nondeterministicOutputs } from '../../measure/nondeterminism';
import { observe } from '../../measure/observe';
import { withStandIn } from '../../measure/simulate/stand-in';
import { LinearLayer } from '../../passes/linear-layer';
import { plural } from '../../protocol/format';
import type { Context } from '../../runtime/context';
import { RuntimeError } from '../../runtime/session';
import { calibrate, valuesToCalibrate, type Calibration } from '../calibrate/calibrate';
import { ChannelStatistics } from '../calibrate/channel-statistics';
import type { Plan } from '../plan/plan';
import type { Rescalable } from '../plan/rescale';
import type { Survey } from '../plan/survey';
import { place } from '../planner';
import type { Quantizer } from '../quantizer';
import { TrialCost } from './budget';
import { factorsFor } from './factors';
import { chooseFloatLayers } from './float-layers';
import { applyRefinement, rescaledCopy, type Refinement, type RefinementStep } from './refinement';
import { measureSensitivity, quantizedNodes, type Sensitivity } from './sensitivity';
import { softenedScores } from './soften';

/** A change must gain this much, in dB, so that luck on a few samples does not decide. */
const MARGIN = 0.15;
/** Float layers cost speed, so each 10% of the multiply-adds must gain 1 dB more. */
const PRICE_OF_WORK = 10;
/** Ranges that know every sample may cost this many dB. */
const WORTH_OF_ALL_SAMPLES = 0.5;
/** Above this, no layer is taken out of integer arithmetic. */
const GOOD_ENOUGH = 32;
/** Likeliest first. If neither of the first two helps, the rest are not tried. */
const SMOOTHING = [0.8, 0.6, 0.7, 0.9, 0.5];
/** Smoothing that loses this many dB has harmed some layers. Each that alone causes this share of the former error is spared. */
const HARM = { loss: 1, errorShare: 0.5 };
const EQUALISATION = [0.5];
/** Nominal seconds; see TrialCost. */
const BUDGET = { trials: 60, statistics: 2, sensitivity: 40, sensitivitySamples: 0.5 };
const FEWEST_TRIALS = 8;
const FEWEST_SAMPLES = 4;

export interface Samples {
  /** Those that `base` was calibrated on. */
  fitting: Dataset;
  heldOut: Dataset;
  all: Dataset;
}

/** Undefined, with a warning, where versions of the model cannot be tried. */
export async function refine(
  base: Quantizer,
  samples: Samples,
  methodIsFixed: boolean,
  context: Context,
): Promise<Refinement | undefined> {
  const cost = new TrialCost(base.survey);
  const skip = (why: string): undefined =>
    void context.warn(`Nothing was refined, because ${why}; ranges were chosen without trials.`);
  // A choice made on a few samples is better than none.
  const affordable = cost.samplesWithin(BUDGET.trials / FEWEST_TRIALS - cost.load, FEWEST_SAMPLES, Infinity);
  const heldOut = spread(samples.heldOut, affordable);
  if (cost.trialsWithin(BUDGET.trials, heldOut.count) < FEWEST_TRIALS)
    return skip('the model is too large to try versions of');
  const { model } = base.survey;
  if (!model.graph.outputs.some(({ element }) => element)) return skip('no output is a tensor');
  try {
    if (mayDrawRandomNumbers(model)) {
      const nondeterministic = await withStandIn(context.runtime, model, {}, (session) =>
        nondeterministicOutputs(session, heldOut),
      );
      if (nondeterministic.length > 0) return skip('the model draws random numbers, which hide the effect of a change');
    }
    return await new Search(base, { ...samples, heldOut }, cost, methodIsFixed, context).run();
  } catch (error) {
    if (!(error instanceof RuntimeError)) throw error;
    return skip(`ONNX Runtime cannot ${error.phase} a quantized version (${error.reason})`);
  }
}

interface Trial {
  candidate: Refinement;
  sqnr: number;
}

class Search {
  private best: Refinement;
  private bestSqnr = -Infinity;
  private readonly steps: RefinementStep[] = [];
  private readonly evaluator: Evaluator;
  private readonly statistics = new Map<string, ChannelStatistics>();
  private readonly few: Dataset;

  constructor(
    private readonly base: Quantizer,
    private readonly samples: Samples,
    private readonly cost: TrialCost,
    private readonly methodIsFixed: boolean,
    private readonly context: Context,
  ) {
    this.best = {
      method: base.learnt.rule.method,
      factors: new Map(),
      means: new Map(),
      demoted: new Map(),
      calibration: new Map(),
      steps: this.steps,
    };
    const { model, settings } = base.survey;
    // A quantized Softmax has no small probabilities left to bring out.
    const view = settings.target.everyOperator ? undefined : softenedScores(model);
    this.evaluator = new Evaluator(model, samples.heldOut, context.runtime, view);
    this.few = spread(samples.fitting, cost.samplesWithin(BUDGET.statistics, 8, 64));
  }

  async run(): Promise<Refinement> {
    this.context.progress('Choosing ranges');
    await this.attempt('start', `Ranges by ${this.best.method}`, this.best);
    await this.otherMethod('ranges');
    await this.gatherStatistics();
    await this.smooth();
    await this.rescale('equalisation', EQUALISATION, ({ readers }) => !readers[0]?.channelsLast);
    if (this.best.factors.size > 0) await this.otherMethod('rescaled-ranges');
    await this.correctBiases();
    await this.keepInFloat();
    await this.recalibrate();
    return this.best;
  }

  /**
   * The trials took the ranges of rescaled values from a few samples. All samples are the safer ground, but in one of
   * them a channel that was boosted as quiet may be loud, and take the levels from all others.
   */
  private async recalibrate(): Promise<void> {
    const { factors } = this.best;
    if (factors.size === 0) return;
    const calibration = await this.calibrateChanged(factors, this.samples.all, 'Calibrating the rescaled values');
    await this.attempt(
      'all-samples',
      'Rescaled ranges from all samples',
      { ...this.best, calibration },
      -WORTH_OF_ALL_SAMPLES,
    );
  }

  private async otherMethod(step: string): Promise<void> {
    const method = this.best.method === 'mse' ? 'minmax' : 'mse';
    if (!this.methodIsFixed) await this.attempt(step, `Ranges by ${method}`, { ...this.best, method });
  }

  private async attempt(step: string, description: string, candidate: Refinement, margin = MARGIN): Promise<number> {
    const quantizer = applyRefinement(this.base, candidate);
    const outputs = await quantizer.measure(quantizer.plan(candidate.demoted), this.evaluator);
    const sqnr = lowestSqnr(outputs);
    // A better setting of the same step replaces the last one at no price.
    const rival = this.steps.findLast((earlier) => earlier.kept && earlier.step === step);
    const kept = sqnr > this.bestSqnr + (rival ? 0 : margin);
    if (kept && rival) rival.kept = false;
    if (kept) [this.best, this.bestSqnr] = [candidate, sqnr];
    this.steps.push({ step, description, sqnr, kept });
    return sqnr;
  }

  private async gatherStatistics(): Promise<void> {
    const { model, layers } = this.base.survey;
    for (const layer of [...layers.keys()].flatMap((node) => LinearLayer.of(node) ?? [])) {
      this.statistics.set(layer.node.input().name, new ChannelStatistics(layer));
    }
    await observe(
      model,
      new Set(this.statistics.keys()),
      this.few,
      (name, tensor) => this.statistics.get(name)?.add(tensor),
      this.context,
      'Measuring channels',
    );
    for (const [name, { isUsable }] of this.statistics) if (!isUsable) this.statistics.delete(name);
  }

  /**
   * Where an outlier channel meets an outlier weight, smoothing makes that weight larger still, and the rest of its
   * column is rounded away. One such layer undoes the gain of all others, and its own output does not show it.
   */
  private async smooth(): Promise<void> {
    const [start, startSqnr] = [this.best, this.bestSqnr];
    const beforeProduct = ({ readers }: Rescalable): boolean => Boolean(readers[0]?.channelsLast);
    // The harm grows with α, and the first is a high one.
    const [first] = await this.rescale('smoothing', SMOOTHING, beforeProduct);
    if (!first || first.sqnr > startSqnr - HARM.loss) return;
    const tolerated = HARM.errorShare * 10 ** (-startSqnr / 10);
    const ranking = (await this.rank(first.candidate))?.ranking ?? [];
    const harmed = new Set(
      ranking.flatMap(({ nodes, noise }) => (noise > tolerated ? nodes.map(({ name }) => name) : [])),
    );
    if (harmed.size === 0) return;
    await this.rescale(
      'smoothing',
      SMOOTHING,
      (rescalable) => beforeProduct(rescalable) && !rescalable.readers.some(({ node }) => harmed.has(node.name)),
      start,
    );
  }

  /** Tries each α on top of `start`, and returns what it tried. */
  private async rescale(
    step: 'smoothing' | 'equalisation',
    alphas: readonly number[],
    applies: (rescalable: Rescalable) => boolean,
    start = this.best,
  ): Promise<Trial[]> {
    const { survey } = this.base;
    const trials: Trial[] = [];
    const toBeat = this.best;
    const integer = new Set(
      [...this.base.plan().decisions].filter(([, { scheme }]) => scheme === 'static').map(([node]) => node.name),
    );
    for (const alpha of alphas) {
      if (trials.length >= 2 && this.best === toBeat) break;
      const { factors } = rescaledCopy(survey, (rescalable) => {
        const peaks = this.statistics.get(rescalable.value.name)?.peaks;
        const useful =
          peaks?.length === rescalable.readers[0]?.inputChannels &&
          applies(rescalable) &&
          rescalable.readers.some(({ node }) => integer.has(node.name));
        return peaks && useful
          ? factorsFor(rescalable, peaks, alpha, survey.settings.perChannel)
          : start.factors.get(rescalable.value.name);
      });
      const count = factors.size - start.factors.size;
      if (count === 0) break;
      const name = step === 'smoothing' ? `SmoothQuant at α ${alpha}` : 'Cross-layer equalisation';
      const calibration = await this.calibrateChanged(factors, this.few, `Trying ${name}`);
      const candidate = { ...start, method: this.best.method, factors, calibration };
      trials.push({ candidate, sqnr: await this.attempt(step, `${name} of ${plural(count, 'value')}`, candidate) });
    }
    return trials;
  }

  private calibrateChanged(factors: Refinement['factors'], dataset: Dataset, stage: string): Promise<Calibration> {
    const { survey, changed } = rescaledCopy(this.base.survey, ({ value }) => factors.get(value.name));
    const names = valuesToCalibrate(place(survey)).filter(
      (name) => changed.has(name) || !this.base.learnt.calibration.has(name),
    );
    return calibrate(
      survey.model,
      dataset,
      { names, histograms: true, totalSamples: this.samples.all.count, stage },
      this.context,
    );
  }

  private async correctBiases(): Promise<void> {
    const means = new Map<string, number[]>();
    for (const node of this.base.survey.layers.keys()) {
      const mean = this.statistics.get(node.input().name)?.means;
      if (mean && mean.length === LinearLayer.of(node)?.inputChannels) means.set(node.name, mean);
    }
    if (means.size === 0 || this.base.survey.settings.floatWeights) return;
    this.context.progress('Trying bias correction');
    await this.attempt('bias-correction', 'Bias correction', { ...this.best, means });
  }

  /** Undefined where there is nothing to rank, or it would take too long. */
  private async rank(
    refinement: Refinement,
  ): Promise<{ survey: Survey; plan: Plan; ranking: Sensitivity[] } | undefined> {
    const samples = this.cost.samplesWithin(BUDGET.sensitivitySamples, FEWEST_SAMPLES, this.samples.heldOut.count);
    const mostTrials = this.cost.trialsWithin(BUDGET.sensitivity, samples);
    if (mostTrials < FEWEST_TRIALS) return undefined;
    const quantizer = applyRefinement(this.base, refinement);
    const plan = quantizer.plan();
    const layers = quantizedNodes(quantizer, plan);
    if (layers.length < 2) return undefined;
    const ranking = await measureSensitivity(
      quantizer,
      plan,
      layers,
      { evaluator: this.evaluator, samples, mostTrials },
      this.context,
    );
    return { survey: quantizer.survey, plan, ranking };
  }

  private async keepInFloat(): Promise<void> {
    if (this.bestSqnr >= GOOD_ENOUGH || this.base.survey.settings.target.everyOperator) return;
    const ranked = await this.rank(this.best);
    if (!ranked) return;
    const { demoted, work } = chooseFloatLayers(ranked.survey, ranked.plan, ranked.ranking);
    if (demoted.size > 0)
      await this.attempt(
        'float-layers',
        `${plural(demoted.size, 'sensitive layer')} in float`,
        { ...this.best, demoted },
        MARGIN + work * PRICE_OF_WORK,
      );
  }
}
