import { cloneModel } from '../../ir/clone';
import { LinearLayer } from '../../passes/linear-layer';
import type { Calibration } from '../calibrate/calibrate';
import type { Quotient } from '../calibrate/for-refinement';
import type { MethodName } from '../plan/method-names';
import { NOT_INCLUDED } from '../plan/node-choices';
import { addOutlierProducts, inverseOf } from '../plan/outlier-channels';
import type { Overrides } from '../plan/plan';
import { axesAfterChannels, findRescalable, rescale } from '../plan/rescale';
import type { Survey } from '../plan/survey';
import { Quantizer } from '../quantizer';

/** What refinement decided. It is data only, so a cache can hold it and a later run can apply it without measuring. */
export interface Refinement {
  method: MethodName;
  /** For each rescaled value, in the order of the graph, what its channels are divided by; see also OUTLIER. */
  factors: ReadonlyMap<string, readonly number[]>;
  /** For each layer whose bias is corrected, the means of its input before any rescaling. */
  means: ReadonlyMap<string, readonly number[]>;
  /** The nodes whose scheme is not the one that the rules give. */
  overrides: Overrides;
  /** Of the values that the rescaling changed or added. */
  calibration: Calibration;
  steps: readonly RefinementStep[];
}

/** One thing that was tried, for the report. */
export interface RefinementStep {
  /** One of start, ranges, smoothing, equalisation, bias-correction, float-layers, together and more-float-layers. */
  step: string;
  description: string;
  /** On the held-out samples. */
  sqnr: number;
  kept: boolean;
}

export const OUTLIER_PRODUCT =
  "it multiplies a layer's few outlier channels, which would take the levels from all others";

export interface Rescaled {
  survey: Survey;
  /** The values that are new or changed, by name: each is a value of the original with its channels divided. */
  changed: Map<string, Quotient>;
  /** The factors that were applied, by the name of each reader. */
  ofReader: Map<string, readonly number[]>;
}

/** `factors` are by the name of the value. Without any, the survey is returned as it is. */
export function rescaledCopy(base: Survey, factors: Refinement['factors']): Rescaled {
  const [changed, ofReader] = [new Map<string, Quotient>(), new Map<string, readonly number[]>()];
  if (factors.size === 0) return { survey: base, changed, ofReader };
  const [model, excluded] = [cloneModel(base.model), new Map(base.choices.excluded)];
  const { smoothing } = base.settings;
  const folds = typeof smoothing !== 'object' || smoothing.folds;
  for (const value of model.graph.allGraphs().flatMap((graph) => graph.values())) {
    const divisors = factors.get(value.name);
    const rescalable = divisors && findRescalable(value);
    const reader = rescalable?.readers[0];
    if (!rescalable || !reader || divisors.length !== reader.inputChannels) continue;
    const layers = rescalable.readers.flatMap(({ node }) => LinearLayer.of(node) ?? []);
    const added = addOutlierProducts(model, value, layers, divisors);
    for (const { name, op } of added) excluded.set(name, op === 'MatMul' ? OUTLIER_PRODUCT : NOT_INCLUDED);
    // The outliers are read from the value as it is, so the nodes before it must not change.
    if (added.length > 0 || !folds) rescalable.absorbers = undefined;
    const axesAfter = axesAfterChannels(reader);
    for (const name of rescale(model, rescalable, divisors))
      changed.set(name, { source: rescalable.absorbers ? name : value.name, divisors, axesAfter });
    for (const { node } of rescalable.readers) ofReader.set(node.name, divisors);
  }
  return { survey: base.of(model, { ...base.choices, excluded }), changed, ofReader };
}

/** A quantizer for a copy of the model with the refinement applied. Pass its `overrides` to `plan`. */
export function applyRefinement(
  { survey: base, learnt: { calibration, rule }, context }: Quantizer,
  refinement: Refinement,
): Quantizer {
  const { survey, ofReader } = rescaledCopy(base, refinement.factors);
  const means = [...refinement.means].map(
    ([name, mean]) =>
      [name, mean.map((value, channel) => value * inverseOf(ofReader.get(name)?.[channel] ?? 1))] as const,
  );
  return new Quantizer(
    survey,
    {
      calibration: new Map([...calibration, ...refinement.calibration]),
      rule: { ...rule, method: refinement.method },
      means: new Map(means),
      factors: ofReader,
    },
    context,
  );
}
