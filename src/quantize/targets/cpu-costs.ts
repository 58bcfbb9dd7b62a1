/**
 * A rough model of ONNX Runtime's CPU kernels, in units of one float multiply-add. It stands in for a clock, so that
 * the same input gives the same output on every machine.
 */
import { multiplyAdds } from '../../analysis/cost';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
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
