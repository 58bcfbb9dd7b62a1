import { elementFacts, isInteger } from '../../ir/element-type';
import { elementCount, Tensor } from '../../ir/tensor';
import { formatCount, plural } from '../../protocol/format';
import type { Distribution, Interval, ScalePlot, WeightOverview } from '../../protocol/weights';
import { describeGranularity } from '../quantization/facts';
import { countInto, emptyHistogram, Tally } from './distribution';
import { slabsOf, type Elements, type Slab } from './elements';
import type { Scaling } from './scaling';
import type { Weight } from './weight';

export interface OverviewOptions {
  /** A larger weight is sampled evenly. */
  mostValues?: number;
  bins?: number;
  /** In the plot of the scales. */
  points?: number;
}

/** Reads the weight a piece at a time. Throws a `JobError` when its data is missing or damaged. */
export function describeWeight(
  weight: Weight,
  { mostValues = 1 << 23, bins = 128, points = 256 }: OverviewOptions = {},
): WeightOverview {
  const { value, source, stored, quantization, scaling } = weight;
  const count = elementCount(stored.dims);
  const { kind } = elementFacts(stored.type);
  const isNumeric = kind !== 'string' && kind !== 'complex' && kind !== 'unknown';
  const slabs = isNumeric ? slabsOf(count, mostValues) : [];
  const examined = slabs.reduce((sum, slab) => sum + slab.count, 0);
  const overview: WeightOverview = {
    name: value.name,
    type: stored.type,
    shape: [...stored.dims],
    count,
    bytes: source instanceof Tensor ? source.byteLength : source.values.byteLength + source.indices.byteLength,
    examined,
    stored: isNumeric ? distributionOf(stored, slabs, bins, kind === 'float' ? undefined : 1) : undefined,
    notes: notesOn(weight),
  };
  if (isNumeric && examined < count)
    overview.notes.push(`The figures come from ${formatCount(examined)} of its ${formatCount(count)} values.`);
  if (!quantization || !scaling) return overview;

  const { type, scales, limits, isStoredInFloat } = scaling;
  const isSingle = elementCount(scales.dims) === 1;
  const step = isSingle && isInteger(type) ? Math.abs(scales.read(0, 1)[0]!) : undefined;
  const { range, clipped } = reachOf(scaling, slabs);
  overview.dequantized = distributionOf(scaling.dequantized, slabs, bins, step);
  if (overview.dequantized.histogram) overview.dequantized.histogram.range = range;
  if (overview.stored?.histogram) overview.stored.histogram.range = isStoredInFloat ? range : limits;
  overview.quantization = {
    type,
    granularity: describeGranularity(quantization),
    isStoredInFloat,
    clipped: isStoredInFloat ? clipped : undefined,
    scales: isSingle ? undefined : plotOf(scales, points),
  };
  return overview;
}

function notesOn({ source, quantization, scaling }: Weight): string[] {
  const notes = source instanceof Tensor ? [] : [`It is sparse, with ${plural(source.values.size, 'stored value')}.`];
  if (!quantization || scaling) return notes;
  const reason = quantization.hasPrivateLayout
    ? 'its operator arranges the numbers in a way of its own'
    : 'its scale or zero point is not stored in the model, or does not fit its shape';
  return [...notes, `It is not shown dequantized, because ${reason}.`];
}

function distributionOf(elements: Elements, slabs: readonly Slab[], bins: number, step?: number): Distribution {
  const tally = new Tally();
  for (const { start, count } of slabs) tally.add(elements.read(start, count));
  const { result } = tally;
  if (!result.statistics) return result;
  const histogram = emptyHistogram(result.statistics, bins, step);
  for (const { start, count } of slabs) countInto(histogram, elements.read(start, count));
  return { ...result, histogram };
}

/** The real values that the codes can stand for, and how many floats lie beyond them. */
function reachOf(scaling: Scaling, slabs: readonly Slab[]): { range?: Interval; clipped: number } {
  const { limits } = scaling;
  let [min, max, clipped] = [Infinity, -Infinity, 0];
  for (const { start, count } of slabs) {
    const slab = scaling.read(start, count);
    clipped += slab.clipped;
    for (let i = 0; i < count; i++) {
      const low = (limits.min - slab.zeroPoints[i]!) * slab.scales[i]!;
      const high = (limits.max - slab.zeroPoints[i]!) * slab.scales[i]!;
      min = Math.min(min, low, high);
      max = Math.max(max, low, high);
    }
  }
  return { range: Number.isFinite(max - min) ? { min, max } : undefined, clipped };
}

function plotOf(scales: Elements, most: number): ScalePlot {
  const count = elementCount(scales.dims);
  const perPoint = Math.max(1, Math.ceil(count / most));
  const points = Array.from({ length: Math.ceil(count / perPoint) }, (_, point) => {
    const first = point * perPoint;
    const tally = new Tally();
    for (const slab of slabsOf(Math.min(perPoint, count - first)))
      tally.add(scales.read(first + slab.start, slab.count));
    const { statistics } = tally.result;
    return statistics ? { min: statistics.min, max: statistics.max, mean: statistics.mean } : null;
  });
  return { count, perPoint, points };
}
