/**
 * A rough model of ONNX Runtime's CPU kernels, in units of one float multiply-add. It stands in for a clock, so that
 * the same input gives the same output on every machine.
 */
import { multiplyAdds } from '../../analysis/cost';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { KernelCosts } from '../plan/kernel-costs';
import type { Scheme } from '../plan/plan';
import type { Survey } from '../plan/survey';

/** On x86 with VNNI. They also stand in for targets whose kernels were not measured. */
const NATIVE: KernelCosts = {
  saved: { work: 0.65, weight: 3 },
  requantize: 8,
  convert: 14,
  call: 50_000,
  narrowGroups: 0,
  slowLinks: { Resize: 60 },
  products: {
    float: { work: 1, weight: 10, input: 0 },
    static: { work: 0.28, weight: 3, input: 6 },
    dynamic: { work: 0.28, weight: 3, input: 10 },
    blocked: { work: 0.64, weight: 2, input: 10 },
  },
};

/** With fewer input channels than this in a group, an integer convolution is no faster than a float one. */
const FEWEST_CHANNELS = 8;

function costsOf({ settings }: Survey): KernelCosts {
  return settings.target.costs ?? NATIVE;
}

/** What running a layer on integers saves, before the cost of converting its input and output. */
export function layerGain(node: Node, survey: Survey): number {
  const weight = survey.layers.get(node)?.weights[0]?.tensor;
  const narrow = node.is('Conv') && (weight?.dims[1] ?? 0) < FEWEST_CHANNELS;
  const [work, results] = [multiplyAdds(node, survey.types), survey.sizeOf(node.output())];
  const { saved, requantize, call, narrowGroups } = costsOf(survey);
  if (narrow) return (node.int('group') ?? 1) > 1 ? -narrowGroups * (work ?? call) : 0;
  // Where sizes depend on the data, a layer of ordinary width is assumed to be worth it.
  if (work === undefined || results === undefined) return 10 * call;
  return work * saved.work + (weight?.size ?? 0) * saved.weight - results * requantize;
}

/** An operator without weights gains nothing itself, so it is quantized only to save conversions around it. */
export function linkCost(node: Node, survey: Survey): number {
  return 1 + (costsOf(survey).slowLinks[node.op] ?? 0) * (survey.sizeOf(node.output()) ?? 0);
}

/** A model with fewer multiply-adds runs in microseconds however it is written. */
export function isTooSmallToTime({ layers, types }: Survey): boolean {
  return [...layers.keys()].reduce((sum, node) => sum + (multiplyAdds(node, types) ?? Infinity), 0) < 4e6;
}

export function conversionCost(value: Value, survey: Survey): number {
  const { call, convert } = costsOf(survey);
  return call + convert * (survey.sizeOf(value) ?? 0);
}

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
export function productCost(scheme: Scheme, { work, weights, inputs, results }: LayerSizes, survey: Survey): number {
  const { products, requantize } = costsOf(survey);
  const costs = products[scheme] ?? products.float;
  const requantizing = costs === products.float ? 0 : requantize * results;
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
export function outlierCost(channels: number, results: number, layers: number, survey: Survey): number {
  return channels === 0 ? 0 : (channels + 2 * MULTIPLY) * results + (1 + 2 * layers) * costsOf(survey).call;
}

/** Whether 8-bit blocks are of any use beside float arithmetic, which is more exact. */
export function blocksBeatFloat(survey: Survey): boolean {
  const { blocked, float } = costsOf(survey).products;
  return blocked !== undefined && blocked.work < float.work;
}
