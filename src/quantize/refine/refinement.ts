import { cloneModel } from '../../ir/clone';
import type { Calibration } from '../calibrate/calibrate';
import type { MethodName } from '../plan/method-names';
import type { Overrides } from '../plan/plan';
import { findRescalable, rescale, type Rescalable } from '../plan/rescale';
import type { Survey } from '../plan/survey';
import { Quantizer } from '../quantizer';

/** What refinement decided. It is data only, so a cache can hold it and a later run can apply it without measuring. */
export interface Refinement {
  method: MethodName;
  /** For each rescaled value, in the order of the graph, what its channels are divided by. */
  factors: ReadonlyMap<string, readonly number[]>;
  /** For each layer whose bias is corrected, the means of its input before any rescaling. */
  means: ReadonlyMap<string, readonly number[]>;
  demoted: Overrides;
  /** Of the values that the rescaling changed or added. */
  calibration: Calibration;
  steps: readonly RefinementStep[];
}

/** One thing that was tried, for the report. */
export interface RefinementStep {
  /** One of start, ranges, smoothing, equalisation, rescaled-ranges, bias-correction, float-layers and all-samples. */
  step: string;
  description: string;
  /** On the held-out samples. */
  sqnr: number;
  kept: boolean;
}

export interface Rescaled {
  survey: Survey;
  /** The names of values whose calibration no longer holds. */
  changed: Set<string>;
  /** The factors that were applied, by the name of the value and by the name of each reader. */
  factors: Map<string, readonly number[]>;
  ofReader: Map<string, readonly number[]>;
}

/** A rescaled copy of the model. `factorsOf` is asked value by value, and sees the weights as they then are. */
export function rescaledCopy(
  base: Survey,
  factorsOf: (rescalable: Rescalable) => readonly number[] | undefined,
): Rescaled {
  const model = cloneModel(base.model);
  const result = {
    changed: new Set<string>(),
    factors: new Map<string, readonly number[]>(),
    ofReader: new Map<string, readonly number[]>(),
  };
  for (const value of model.graph.allGraphs().flatMap((graph) => graph.values())) {
    const rescalable = findRescalable(value);
    const factors = rescalable && factorsOf(rescalable);
    if (!rescalable || !factors || factors.length !== rescalable.readers[0]?.inputChannels) continue;
    for (const name of rescale(model, rescalable, factors)) result.changed.add(name);
    result.factors.set(value.name, factors);
    for (const { node } of rescalable.readers) result.ofReader.set(node.name, factors);
  }
  return { ...result, survey: base.of(model) };
}

/** A quantizer for a copy of the model with the refinement applied. Pass its `demoted` to `plan`. */
export function applyRefinement(
  { survey: base, learnt: { calibration, rule }, context }: Quantizer,
  refinement: Refinement,
): Quantizer {
  const { survey, ofReader } = rescaledCopy(base, ({ value }) => refinement.factors.get(value.name));
  const means = [...refinement.means].map(
    ([name, mean]) => [name, mean.map((value, channel) => value / (ofReader.get(name)?.[channel] ?? 1))] as const,
  );
  return new Quantizer(
    survey,
    {
      calibration: new Map([...calibration, ...refinement.calibration]),
      rule: { ...rule, method: refinement.method },
      means: new Map(means),
    },
    context,
  );
}
