/** Weights fit the range that their scales give them. */
import { elementFacts } from '../../../ir/element-type';
import { elementCount, Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { formatPercent } from '../../../protocol/format';
import { slabsOf } from '../../weights/elements';
import type { Scaling } from '../../weights/scaling';
import { weightUnder, type Weight } from '../../weights/weight';
import { decodingAllowance, ifReadable, shareOf } from '../reading';
import { quote, type Finding, type Subject } from '../rule';

const WEIGHTS_READ = 1 << 22;
const MOST_OF_ONE = 1 << 16;
/** Quantizers clip a few outliers on purpose, and more of them when they have only 4 bits. */
const TOLERATED = { wide: 0.02, narrow: 0.1 };
/** Fewer codes at the limits than this are no evidence. */
const FEWEST_PILED = 8;

export function* saturation({ quantizations, types }: Subject): Iterable<Finding> {
  const seen = new Set<Value>();
  const weights: Weight[] = [];
  const mayDecode = decodingAllowance();
  for (const quantization of quantizations) {
    const weight = weightUnder(quantization, types);
    if (!weight?.scaling || seen.has(weight.value)) continue;
    seen.add(weight.value);
    if (isFactors(weight)) continue;
    if (weight.source instanceof Tensor && mayDecode(weight.source)) weights.push(weight);
  }
  const most = Math.min(MOST_OF_ONE, shareOf(WEIGHTS_READ, weights.length));
  for (const { value, scaling, quantization, stored } of weights) {
    const share = scaling && ifReadable(() => saturatedShare(scaling, elementCount(stored.dims), most));
    if (!share) continue;
    const fault = scaling.isStoredInFloat ? 'lie beyond the range of its Q' : `sit at the limits of ${scaling.type}`;
    const message = `${formatPercent(share)} of the values of ${quote(value.name)} ${fault}, so larger ones are clipped; quantize it with a larger scale.`;
    yield { code: 'saturated-weights', node: quantization?.node, value, message };
  }
}

/** Smoothing leaves the factors of all quiet channels at 1, so a pile of them at the largest code is no sign of clipping. */
function isFactors({ quantization, scaling }: Weight): boolean {
  const readers = quantization?.node?.output().users ?? [];
  return !scaling?.isStoredInFloat && readers.length > 0 && readers.every((node) => node.is('Mul', 'Div'));
}

/** The share of values that are clipped, or 0 when that is no more than sound scaling gives. */
function saturatedShare(scaling: Scaling, size: number, most: number): number {
  const { type, limits, lastStep: step, isStoredInFloat } = scaling;
  const { bits, kind } = elementFacts(type);
  // With two bits, half of all codes are limits.
  if (bits < 4) return 0;
  // Symmetric quantizers stop one short of the lowest integer.
  const lowest = kind === 'int' && bits > 4 ? limits.min + 1 : limits.min;
  const band = (limits.max - limits.min) / 8;
  let [seen, clipped, atLimit, beside, near] = [0, 0, 0, 0, 0];
  for (const { start, count } of slabsOf(size, most)) {
    const slab = scaling.read(start, count);
    seen += count;
    clipped += slab.clipped;
    for (let i = 0; i < count; i++) {
      const code = slab.codes[i]!;
      const distance = Math.min(code - lowest, limits.max - code);
      if (distance <= 0) atLimit += Number(code !== slab.zeroPoints[i]);
      else if (distance <= Math.max(band, step)) near++;
      if (distance > 0 && distance <= step) beside++;
    }
  }
  const tolerated = (bits < 8 ? TOLERATED.narrow : TOLERATED.wide) * seen;
  if (isStoredInFloat) return clipped > tolerated ? clipped / seen : 0;
  // No scale is ever fitted to a bias, so it reaches a limit only by overflowing.
  if (type === 'int32') return atLimit / seen;
  // Scaling to the extremes puts up to two values of each group at the limits, and about as many as at the next code.
  const piled = atLimit - (2 * elementCount(scaling.scales.dims) * seen) / size - 2 * beside;
  // Weights of a few levels, such as ternary ones, sit at the limits with nothing near them.
  return piled > Math.max(tolerated, FEWEST_PILED) && near > 0 ? atLimit / seen : 0;
}
