/** Confirms a proposal by running versions of the model, and keeps each change only if it helps. */
import type { Evaluator } from '../../measure/evaluator';
import { lowestSqnr } from '../../measure/fidelity';
import { plural } from '../../protocol/format';
import type { Steps } from '../../runtime/context';
import type { Calibration } from '../calibrate/calibrate';
import { OUTLIER } from '../plan/outlier-channels';
import type { Quantizer } from '../quantizer';
import type { Proposal } from './proposal';
import { applyRefinement, rescaledCopy, type Refinement, type RefinementStep } from './refinement';
import { badness, type Schemes, type Totals } from './trade-off';

/** A change must gain this much, in dB, so that luck on a few samples does not decide. */
const MARGIN = 0.15;
/** A result that is below `floor` dB, and more than `loss` dB below its estimate, gets its schemes chosen again. */
const SURPRISE = { floor: 25, loss: 4 };
/**
 * A classifier gives a number or two for a sample, and on a few samples their error is mostly chance. So a measurement
 * counts as much as the estimate once it rests on `numbers` outputs, and always where it is over `doubt` dB worse.
 * With `plenty` of them it alone counts.
 */
const TRUST = { numbers: 200, plenty: 2000, doubt: 12 };
/** In dB. The estimates take bias correction for granted. */
const WITHOUT_BIAS_CORRECTION = 0.5;

/** A refinement with the estimates for its schemes, and the dB by which the last run fell short of its estimate. */
type Version = Refinement & Totals & { shortfall: number };

/** One thing to try, on top of a version. Undefined where it would change nothing. */
type Change = (version: Version) => { step: string; description: string; version: Version } | undefined;

const noiseAt = (decibels: number): number => 10 ** (-decibels / 10);

export class Trials {
  private best: Version;
  private leastBadness = Infinity;
  private readonly steps: RefinementStep[] = [];

  constructor(
    private readonly base: Quantizer,
    private readonly proposal: Proposal,
    /** The calibration of the values that the proposal's factors change. */
    private readonly rescaled: Calibration,
    /** The elements of the smallest output, over all samples of a trial. */
    private readonly numbers: number,
  ) {
    const empty = { factors: new Map(), means: new Map(), calibration: new Map(), steps: this.steps, shortfall: 0 };
    this.best = { ...empty, method: base.learnt.rule.method, ...this.withSchemes(proposal.start) };
  }

  /** Every change of the proposal together, without a run. */
  get unconfirmed(): Refinement {
    return this.together(this.best)?.version ?? this.best;
  }

  /** With too few `affordable` trials for each change, all are tried together. */
  async run(evaluator: Evaluator, affordable: number, methodIsFixed: boolean, stop: Steps): Promise<Refinement> {
    const hasRanges = this.base.plan(this.best.overrides).pairs.size > 0;
    const description = hasRanges ? `Ranges by ${this.best.method}` : 'Without refinement';
    const changes: Change[] = [
      (version) => ({ step: 'start', description, version }),
      ...(affordable > this.changes.length ? this.changes : [this.together]),
      ...(hasRanges && !methodIsFixed ? [otherMethod] : []),
      this.afterSurprise,
    ];
    for (const [done, change] of changes.entries()) {
      // The start alone is no result to keep: the estimates are a better guess.
      if (stop.isStopped) return this.steps.length > 1 ? this.best : this.unconfirmed;
      this.base.context.progress('Trying versions of the model', done, changes.length);
      await this.attempt(change, evaluator);
    }
    return this.best;
  }

  private readonly smoothing: Change = (version) => {
    const { factors, usual } = this.proposal.smoothing;
    const separated = [...factors.values()].filter((each) => each.includes(OUTLIER)).length;
    const description = `Smoothing of ${plural(factors.size, 'value')}${separated ? ` (${separated} with outlier channels in float)` : ''}`;
    if (factors.size === 0) return undefined;
    return {
      step: 'smoothing',
      description,
      version: { ...this.withFactors(version, factors), ...this.withSchemes(usual) },
    };
  };

  private readonly equalisation: Change = (version) => {
    const { equalisation } = this.proposal;
    const description = `Cross-layer equalisation of ${plural(equalisation.size, 'value')}`;
    return equalisation.size > 0
      ? { step: 'equalisation', description, version: this.withFactors(version, equalisation) }
      : undefined;
  };

  private readonly biasCorrection: Change = (version) => {
    const { means } = this.proposal;
    return means.size > 0
      ? { step: 'bias-correction', description: 'Bias correction', version: { ...version, means } }
      : undefined;
  };

  private readonly schemes: Change = (version) => {
    const schemes = this.proposal.schemesFor(version.factors, noiseAt(-version.shortfall));
    const count = [...schemes.decisions.values()].filter(({ reason }) => reason).length;
    if (schemes.cost === version.cost && schemes.noise === version.noise) return undefined;
    return {
      step: 'float-layers',
      description: `Another scheme for ${plural(count, 'layer')}`,
      version: { ...version, ...this.withSchemes(schemes) },
    };
  };

  private readonly changes = [this.smoothing, this.equalisation, this.biasCorrection, this.schemes];

  private readonly together: Change = (start) => {
    // What the start fell short by says little about a model whose outliers are gone.
    let version = { ...start, shortfall: 0 };
    const descriptions: string[] = [];
    for (const change of this.changes) {
      const changed = change(version);
      if (changed) descriptions.push(descriptions.length > 0 ? changed.description.toLowerCase() : changed.description);
      version = changed?.version ?? version;
    }
    return descriptions.length > 0 ? { step: 'together', description: descriptions.join(', '), version } : undefined;
  };

  private readonly afterSurprise: Change = (version) => {
    const isSurprise = version.shortfall > SURPRISE.loss && estimateOf(version) - version.shortfall < SURPRISE.floor;
    const changed = isSurprise ? this.schemes(version) : undefined;
    return changed && { ...changed, step: 'more-float-layers' };
  };

  private withFactors(version: Version, more: Refinement['factors']): Version {
    const factors = new Map([...version.factors, ...more]);
    const { changed } = rescaledCopy(this.base.survey, factors);
    return { ...version, factors, calibration: new Map([...this.rescaled].filter(([name]) => changed.has(name))) };
  }

  private withSchemes(schemes: Schemes): Pick<Version, 'overrides' | 'noise' | 'cost'> {
    return { overrides: this.proposal.overridesOf(schemes), noise: schemes.noise, cost: schemes.cost };
  }

  private async attempt(change: Change, evaluator: Evaluator): Promise<void> {
    const { step, description, version } = change(this.best) ?? {};
    if (!step || !description || !version) return;
    const quantizer = applyRefinement(this.base, version);
    const sqnr = lowestSqnr(await quantizer.measure(quantizer.plan(version.overrides), evaluator));
    const trust = this.numbers >= TRUST.plenty ? 1 : this.numbers / (this.numbers + TRUST.numbers);
    const estimate = estimateOf(version);
    const believed = Number.isFinite(estimate)
      ? Math.min(estimate + trust * (sqnr - estimate), sqnr + TRUST.doubt)
      : sqnr;
    const { caution, start } = this.proposal;
    const badnessAt = (decibels: number): number =>
      badness(caution * noiseAt(decibels), version.cost / start.cost || 1);
    const kept = badnessAt(believed - MARGIN) < this.leastBadness;

    this.steps.push({ step, description, sqnr, kept });
    if (!kept) return;
    this.best = { ...version, shortfall: Number.isFinite(estimate) ? estimate - believed : 0 };
    this.leastBadness = badnessAt(believed);
  }
}

const otherMethod: Change = (version) => {
  const method = version.method === 'mse' ? 'minmax' : 'mse';
  return { step: 'ranges', description: `Ranges by ${method}`, version: { ...version, method } };
};

/** In dB. */
function estimateOf({ noise, means }: Version): number {
  return -10 * Math.log10(noise) - (means.size > 0 ? 0 : WITHOUT_BIAS_CORRECTION);
}
