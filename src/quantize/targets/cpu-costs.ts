/**
 * A rough model of ONNX Runtime's CPU kernels, in units of one float multiply-add. It stands in for a clock, so that
 * the same input gives the same output on every machine.
 */
import { multiplyAdds } from '../../analysis/cost';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Scheme } from '../plan/plan';
import type { Survey } from '../plan/survey';

/** The share of a multiply-add that integers save. */
const SAVED_PER_PRODUCT = 0.65;
/** Three bytes fewer to fetch for each weight. */
const SAVED_PER_WEIGHT = 3;
/** Scaling each int32 sum back. */
const REQUANTIZE = 8;
/** Converting one element between float and integer, with the change of memory layout that goes with it. */
const CONVERT = 14;
/** Starting any kernel. */
const CALL = 50_000;
/** What an integer Resize loses for each result, beside the float one. */
const SLOW_RESIZE = 60;
/** With fewer input channels than this in a group, an integer convolution is no faster than a float one. */
const FEWEST_CHANNELS = 8;

/** What running a layer on integers saves, before the cost of converting its input and output. */
export function layerGain(node: Node, survey: Survey): number {
  const weight = survey.layers.get(node)?.weights[0]?.tensor;
  const narrow = node.is('Conv') && (weight?.dims[1] ?? 0) < FEWEST_CHANNELS;
  const [work, results] = [multiplyAdds(node, survey.types), survey.sizeOf(node.output())];
  if (narrow) return 0;
  // Where sizes depend on the data, a layer of ordinary width is assumed to be worth it.
  if (work === undefined || results === undefined) return 10 * CALL;
  return work * SAVED_PER_PRODUCT + (weight?.size ?? 0) * SAVED_PER_WEIGHT - results * REQUANTIZE;
}

/** An operator without weights gains nothing itself, so it is quantized only to save conversions around it. */
export function linkCost(node: Node, survey: Survey): number {
  return 1 + (node.is('Resize') ? SLOW_RESIZE * (survey.sizeOf(node.output()) ?? 0) : 0);
}

/** A model with fewer multiply-adds runs in microseconds however it is written. */
export function isTooSmallToTime({ layers, types }: Survey): boolean {
  return [...layers.keys()].reduce((sum, node) => sum + (multiplyAdds(node, types) ?? Infinity), 0) < 4e6;
}

export function conversionCost(value: Value, survey: Survey): number {
  return CALL + CONVERT * (survey.sizeOf(value) ?? 0);
}

/** For each multiply-add, for fetching each weight, and for quantizing each element of the input. */
const PRODUCT_COSTS: Partial<Record<Scheme, { work: number; weight: number; input: number }>> = {
  static: { work: 0.28, weight: 3, input: 6 },
  dynamic: { work: 0.28, weight: 3, input: 10 },
  blocked: { work: 0.64, weight: 2, input: 10 },
};
const FLOAT_COSTS = { work: 1, weight: 10, input: 0 };
/** What runs between the layers, such as normalisations and attention, for each element that a layer reads or writes. */
const AROUND_A_LAYER = 35;
const MULTIPLY = 12;

/** The sizes of a layer on an average sample. */
export interface LayerSizes {
  work: number;
  weights: number;
  inputs: number;
  results: number;
}

/** A matrix product with its share of the operators around it. */
export function productCost(scheme: Scheme, { work, weights, inputs, results }: LayerSizes): number {
  const costs = PRODUCT_COSTS[scheme] ?? FLOAT_COSTS;
  const requantizing = costs === FLOAT_COSTS ? 0 : REQUANTIZE * results;
  return (
    costs.work * work +
    costs.weight * weights +
    costs.input * inputs +
    requantizing +
    AROUND_A_LAYER * (inputs + results)
  );
}

/** Of the Mul that smooths a value where no layer before it can. */
export function smoothingCost(elements: number): number {
  return MULTIPLY * elements;
}

/** Of the thin float products of outlier channels, and of adding them to the layers' results. */
export function outlierCost(channels: number, results: number, layers: number): number {
  return channels === 0 ? 0 : (channels + 2 * MULTIPLY) * results + (1 + 2 * layers) * CALL;
}
