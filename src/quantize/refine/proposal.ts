/** What the statistics of a model's layers suggest, before any version of it has been run. */
import { Cloner } from '../../ir/clone';
import type { Node } from '../../ir/node';
import type { LayerStatistics } from '../calibrate/layer-statistics';
import { weightBytesOf } from '../plan/layers';
import type { Decision, Overrides, Plan } from '../plan/plan';
import { disturbsOverride, findRescalable, rescale } from '../plan/rescale';
import type { Survey } from '../plan/survey';
import { place } from '../planner';
import { whyNotDynamic } from '../schemes/dynamic';
import { alternativesOf, type Variant } from './alternatives';
import { equalisingFactors } from './equalisation';
import { safeSchemes } from './rules';
import { chooseAlternatives, type Schemes, type Selection } from './trade-off';

const NO_FIXED_RANGE = 'a fixed range would be no faster, and other inputs may exceed it';

/** The numbers in the outputs of all measured samples at which the estimates are doubled; see `caution`. */
const FEW_NUMBERS = 100;

export class Proposal {
  /** Each layer as it would be without refinement, or dynamic where a fixed range gains nothing. */
  readonly start: Schemes;
  readonly smoothing: Selection;
  readonly equalisation: Map<string, readonly number[]>;
  /** Of each layer's input, by the layer's name. */
  readonly means = new Map<string, readonly number[]>();
  /**
   * What the estimates are multiplied by. Most of a classifier's error is in its rare close calls, and a few samples
   * of a number or two each hardly ever hold one.
   */
  readonly caution: number;
  private readonly plan: Plan;
  private readonly groups: Variant[][];
  private readonly weightBytes: number;
  private readonly unmeasured: Overrides;

  /** `numbers` counts the elements of the smallest output, over all measured samples. */
  constructor(survey: Survey, statistics: ReadonlyMap<Node, LayerStatistics>, numbers: number) {
    this.plan = place(survey);
    this.caution = 1 + FEW_NUMBERS / Math.max(1, numbers);
    this.groups = alternativesOf(survey, this.plan, statistics);
    this.weightBytes = [...survey.layers.values()].reduce((sum, layer) => sum + weightBytesOf(layer), 0);
    this.unmeasured = forUnmeasured(survey, this.plan, statistics);
    this.start = chooseAlternatives(
      this.groups.map((variants) => variants.slice(0, 1)),
      this.weightBytes,
    ).usual;
    this.smoothing = chooseAlternatives(this.groups, this.weightBytes, this.caution);
    // Convolutions that have been smoothed with the user's strength are to stay so.
    this.equalisation =
      typeof survey.settings.smoothing === 'object'
        ? new Map<string, number[]>()
        : equalise(survey, this.plan, statistics);
    for (const [{ name }, { input }] of statistics)
      if (input && !survey.settings.floatWeights) this.means.set(name, input.means);
  }

  /** The best schemes beside the smoothing that was kept, where errors have proved to be `ratio` times the estimate. */
  schemesFor(factors: Selection['factors'], ratio: number): Schemes {
    const isKept = ({ smoothing }: Variant): boolean =>
      smoothing?.factors.every((factor, at) => factor === factors.get(smoothing.value)?.[at]) ?? false;
    const kept = this.groups.map((variants) => [variants.find(isKept) ?? variants[0]!]);
    return chooseAlternatives(kept, this.weightBytes, this.caution * ratio).chosen;
  }

  overridesOf({ decisions }: Schemes): Overrides {
    const changed = [...decisions].filter(([node, { scheme }]) => scheme !== this.plan.decisions.get(node)?.scheme);
    const named = changed.map(([{ name }, { scheme, reason = NO_FIXED_RANGE }]) => [name, { scheme, reason }] as const);
    return new Map<string, Decision>([...this.unmeasured, ...named]);
  }
}

/** Layers that no sample reached, as in a branch that was not taken, go by the rules. */
function forUnmeasured(survey: Survey, plan: Plan, statistics: ReadonlyMap<Node, LayerStatistics>): Overrides {
  const [safe, overrides] = [safeSchemes(survey, { gates: true }), new Map<string, Decision>()];
  for (const layer of survey.layers.values()) {
    const { node } = layer;
    if (statistics.has(node) || layer.kind !== 'product') continue;
    const canScaleItself =
      survey.settings.mixesSchemes && plan.decisions.get(node)?.scheme === 'static' && !whyNotDynamic(layer, survey);
    const decision =
      safe.get(node.name) ??
      (canScaleItself ? { scheme: 'dynamic', reason: 'its input could not be measured' } : undefined);
    if (decision) overrides.set(node.name, decision);
  }
  return overrides;
}

/** Each pair of convolutions is equalised as the pairs before it have left its weights. */
function equalise(
  survey: Survey,
  plan: Plan,
  statistics: ReadonlyMap<Node, LayerStatistics>,
): Map<string, readonly number[]> {
  const cloner = new Cloner();
  const model = cloner.model(survey.model);
  const equalisation = new Map<string, readonly number[]>();
  for (const [node, { input }] of statistics) {
    const name =
      input && !input.layout.last && plan.decisions.get(node)?.scheme === 'static' ? node.input().name : undefined;
    const rescalable =
      name === undefined || equalisation.has(name) ? undefined : findRescalable(cloner.value(node.input()));
    if (!input || !rescalable?.absorbers || rescalable.readers[0]?.inputChannels !== input.layout.channels) continue;
    const original = survey.overridden.size > 0 ? findRescalable(node.input()) : undefined;
    if (original && disturbsOverride(original, survey)) continue;
    const factors = equalisingFactors(rescalable, input.peaks(), survey.settings.perChannel);
    rescale(model, rescalable, factors);
    equalisation.set(rescalable.value.name, factors);
  }
  return equalisation;
}
