/** Which few layers are most worth keeping in float, and what that is expected to gain and to cost. */
import { multiplyAdds } from '../../analysis/cost';
import type { TypedModel } from '../../analysis/diff/structure';
import { computePrecision } from '../../analysis/quantization/compute-precision';
import { constantOf } from '../../ir/edit';
import type { Tensor } from '../../ir/tensor';
import { operatorOf } from '../../ops/operators';
import { quantizedOperator } from '../../ops/quantized';
import { groupBy, sumBy } from '../../protocol/collections';
import type { NextStep } from '../../protocol/comparison';
import type { Speed } from '../speed';
import type { Layer, Side } from './layers';

const MOST_LAYERS = 5;
/** In dB: what doubling the file or the time must gain. */
const PRICE = 4;
/** Each layer costs at least this share, so that those which gain next to nothing are left out. */
const LEAST_COST = 0.02;
/** In dB. */
const NOTICEABLE_GAIN = 1;
/**
 * The share of a layer's error that goes, since it was picked for looking worst. Where it wrote integers, the nodes
 * after it round much the same again.
 */
const REMOVED = { usually: 0.9, amongIntegers: 0.6 };

/** Layers that return to float together, since they share a weight. */
export interface Candidate {
  layers: NextStep['layers'];
  /** Of the whole error. */
  removedShare: number;
  addedBytes: number;
  /** Of the multiply-adds that are done in low precision. */
  workShare: number;
}

export function candidatesOf(
  shares: ReadonlyMap<Layer, number>,
  models: { reference: TypedModel; other: TypedModel },
  nameOf: (layer: Layer) => string,
): Candidate[] {
  const workOf = ({ reference, other: { main } }: Layer): number =>
    (quantizedOperator(main) ?? computePrecision(main, models.other.types).kind === 'quantized')
      ? (multiplyAdds(reference.main, models.reference.types) ?? 0)
      : 0;
  const allWork = sumBy([...shares.keys()], workOf);
  const byWeight = groupBy(shares.keys(), ({ reference }) => operatorOf(reference.main).kind && weightOf(reference));
  return [...byWeight].flatMap(([weight, layers]) => {
    const addedBytes = weight ? weight.byteLength - (weightOf(layers[0].other)?.byteLength ?? 0) : 0;
    if (addedBytes <= 0) return [];
    const named = layers.map((layer) => ({ name: nameOf(layer), errorShare: shares.get(layer)! }));
    const removedShare = sumBy(
      layers,
      (layer) => shares.get(layer)! * REMOVED[layer.other.activation.grid ? 'amongIntegers' : 'usually'],
    );
    return { layers: named, removedShare, addedBytes, workShare: sumBy(layers, workOf) / (allWork || 1) };
  });
}

/** `bytes` is the size of the quantized model. Undefined where no layer with weights adds error. */
export function chooseNextStep(candidates: readonly Candidate[], bytes: number, speed?: Speed): NextStep | undefined {
  // The time that quantizing saved is taken to come from its layers in proportion to their work.
  const saved = speed ? Math.max(0, speed.speedup - 1) : 0;
  const shareOf = ({ removedShare }: Candidate): number => removedShare;
  const costOf = (each: Candidate): number => LEAST_COST + each.addedBytes / bytes + saved * each.workShare;
  const gainOf = (some: readonly Candidate[]): number => -10 * Math.log10(1 - sumBy(some, shareOf));
  const worthOf = (some: readonly Candidate[]): number => gainOf(some) - PRICE * sumBy(some, costOf);

  // A large layer with most of the error may be worth more than several cheap ones.
  const orders = [shareOf, (each: Candidate) => shareOf(each) / costOf(each)].map((merit) =>
    candidates.filter((each) => shareOf(each) > 0).sort((a, b) => merit(b) - merit(a)),
  );
  const plans = orders
    .flatMap((order) => order.slice(0, MOST_LAYERS).map((_, last) => order.slice(0, last + 1)))
    .sort((a, b) => worthOf(b) - worthOf(a));
  // Where the error is spread evenly, the best bargain is a single layer that changes next to nothing.
  const best = plans.find((plan) => gainOf(plan) >= NOTICEABLE_GAIN && worthOf(plan) > -PRICE / 2) ?? plans[0];
  return (
    best && {
      layers: best.flatMap(({ layers }) => layers).sort((a, b) => b.errorShare - a.errorShare),
      gain: gainOf(best),
      addedBytes: sumBy(best, ({ addedBytes }) => addedBytes),
      addedTime: speed && saved * sumBy(best, ({ workShare }) => workShare),
    }
  );
}

/** The largest matrix that the layer's nodes read. */
function weightOf({ nodes }: Side): Tensor | undefined {
  const constants = nodes.flatMap(({ inputs }) => inputs.flatMap((input) => (input && constantOf(input)) ?? []));
  return constants.filter(({ dims }) => dims.length > 1).sort((a, b) => b.byteLength - a.byteLength)[0];
}
