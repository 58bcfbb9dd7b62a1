/** Choices that were made on one model, for other models that hold the same weights. */
import type { Dataset } from '../data/dataset';
import type { Tensor } from '../ir/tensor';
import { digestOf } from '../passes/simplify/share-weights';
import type { Context } from '../runtime/context';
import { calibrate, valuesToCalibrate } from './calibrate/calibrate';
import type { RangeRule } from './calibrate/methods';
import type { Calibrated } from './calibrated';
import type { Layer } from './plan/layers';
import { readersOf, type BlockedWeight, type Decision } from './plan/plan';
import type { Survey } from './plan/survey';
import { place } from './planner';
import { Quantizer } from './quantizer';
import { applyRefinement, type Refinement } from './refine/refinement';
import { safeSchemes } from './refine/rules';
import type { QuantizedWeight } from './schemes/blocked/quantize-weight';

interface LayerChoice {
  decision: Decision;
  factors?: readonly number[];
  means?: readonly number[];
  codes?: { form: string; result: QuantizedWeight | undefined };
}

export interface WeightChoices {
  /** Exporters name a layer anew in each file, so it is known by its weights. */
  layers: ReadonlyMap<string, LayerChoice>;
  rule: RangeRule;
  steps?: Refinement['steps'];
}

const digests = new WeakMap<Tensor, string>();

function keyOf({ kind, weights }: Layer): string {
  for (const { tensor } of weights) if (!digests.has(tensor)) digests.set(tensor, digestOf(tensor));
  return [kind, ...weights.map(({ tensor }) => digests.get(tensor))].join(' ');
}

/** `survey` is the one that was calibrated, before any rescaling. */
export async function choicesByWeight(
  survey: Survey,
  { quantizer, overrides, refinement }: Calibrated,
): Promise<WeightChoices> {
  const plan = quantizer.plan(overrides);
  const decisions = new Map([...plan.decisions].map(([{ name }, decision]) => [name, decision]));
  // Only the modes for blocks fit their codes to samples. Other codes follow from the choices.
  const blocks = survey.settings.scheme === 'blocked' ? plan.blocks : [];
  const results = await quantizer.rounded.of(blocks);
  const codes = new Map(
    blocks.flatMap((weight, at) =>
      readersOf(weight).map(({ name }) => [name, { form: formOf(weight), result: results[at] }]),
    ),
  );
  const layers = [...survey.layers.values()].map((layer): [string, LayerChoice] => {
    const { name } = layer.node;
    const decision = { ...decisions.get(name)!, isFinal: true };
    const [factors, means] = [quantizer.learnt.factors?.get(name), refinement?.means.get(name)];
    return [keyOf(layer), { decision, factors, means, codes: codes.get(name) }];
  });
  return { layers: new Map(layers), rule: quantizer.learnt.rule, steps: refinement?.steps };
}

/** What decides how a blocked weight is laid out. */
function formOf({ bits, transposed, exclusive, products, lookups }: BlockedWeight): string {
  return [bits, transposed, exclusive, products.length > 0, lookups.length > 0].join();
}

export function hasStaticLayers({ layers }: Survey, choices: WeightChoices): boolean {
  return [...layers.values()].some((layer) => choices.layers.get(keyOf(layer))?.decision.scheme === 'static');
}

/** Ranges belong to a model's own values, so those that it needs are measured on `dataset`. Unknown layers go by rules. */
export async function followChoices(
  survey: Survey,
  { layers, rule, steps }: WeightChoices,
  dataset: Dataset | undefined,
  context: Context,
): Promise<Calibrated> {
  const overrides = new Map(safeSchemes(survey, { gates: steps !== undefined }));
  const [factors, means] = [new Map<string, readonly number[]>(), new Map<string, readonly number[]>()];
  const codes = new Map<string, LayerChoice['codes']>();
  for (const layer of survey.layers.values()) {
    const [{ node }, choice] = [layer, layers.get(keyOf(layer))];
    if (choice) overrides.set(node.name, choice.decision);
    codes.set(node.name, choice?.codes);
    if (choice?.factors) factors.set(node.input().name, choice.factors);
    if (choice?.means) means.set(node.name, choice.means);
  }
  const refinement = { method: rule.method, factors, means, overrides, calibration: new Map(), steps: steps ?? [] };
  const quantizer = applyRefinement(new Quantizer(survey, { calibration: new Map(), rule }, context), refinement);
  const plan = place(quantizer.survey, overrides);
  for (const weight of plan.blocks) {
    const { form, result } = codes.get(readersOf(weight).at(-1)!.name) ?? {};
    if (result && form === formOf(weight)) quantizer.rounded.adopt(weight, result);
  }
  const names = valuesToCalibrate(plan);
  if (dataset && names.length > 0)
    quantizer.learnt.calibration = await calibrate(
      quantizer.survey.model,
      dataset,
      { names, histograms: true },
      context,
    );
  return { quantizer, overrides, calibration: quantizer.learnt.calibration, refinement: steps && refinement };
}
