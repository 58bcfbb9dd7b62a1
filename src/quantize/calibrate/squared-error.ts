import type { Range } from '../../analysis/clip-bounds';
import { coveredRange, levelsOf, parametersFor, type Format } from '../rounding/format';
import type { Bin } from './distribution';

/** Each end of the range is tried at these shares of its full size: steps of 2%, down to a sixtieth. */
const SHARES = Array.from({ length: 200 }, (_, step) => 0.98 ** step);

/** The expected squared error of quantizing a distribution, in time that does not depend on its size. */
class ErrorModel {
  private readonly centres: Float64Array;
  /** Running sums of count, count·x and count·x². */
  private readonly sums: [Float64Array, Float64Array, Float64Array];

  constructor(bins: readonly Bin[]) {
    this.centres = Float64Array.from(bins, ({ low, high }) => (low + high) / 2);
    this.sums = [
      new Float64Array(bins.length + 1),
      new Float64Array(bins.length + 1),
      new Float64Array(bins.length + 1),
    ];
    for (const [at, { count }] of bins.entries()) {
      for (const [power, sums] of this.sums.entries()) sums[at + 1] = sums[at]! + count * this.centres[at]! ** power;
    }
  }

  /** Values beyond the range move to its ends, those within half a step of zero to zero, the rest by step/√12. */
  error({ min, max }: Range, step: number): number {
    const [low, belowZero, aboveZero, high] = [min, Math.max(min, -step / 2), Math.min(max, step / 2), max].map(
      (value) => this.rank(value),
    );
    const rounded = this.sum(0, low!, belowZero!) + this.sum(0, aboveZero!, high!);
    return (
      this.distance(0, low!, min) +
      this.distance(belowZero!, aboveZero!, 0) +
      this.distance(high!, this.centres.length, max) +
      (rounded * step * step) / 12
    );
  }

  private distance(from: number, to: number, point: number): number {
    return this.sum(2, from, to) - 2 * point * this.sum(1, from, to) + point * point * this.sum(0, from, to);
  }

  private sum(power: 0 | 1 | 2, from: number, to: number): number {
    return this.sums[power][to]! - this.sums[power][from]!;
  }

  /** How many bins lie below the value. */
  private rank(value: number): number {
    let [low, high] = [0, this.centres.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.centres[middle]! < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** The range within `full` that gives the least squared error, found by moving one end at a time. */
export function leastErrorRange(bins: readonly Bin[], full: Range, format: Format): Range {
  const model = new ErrorModel(bins);
  const levels = levelsOf(format);
  let [best, least] = [full, Infinity];
  const consider = (range: Range): void => {
    const parameters = parametersFor(range, format, 'float', levels);
    const error = model.error(coveredRange(parameters, format.type), parameters.scale);
    if (error < least) [best, least] = [range, error];
  };
  const peak = Math.max(-full.min, full.max);
  for (const share of SHARES)
    consider({ min: Math.max(full.min, -peak * share), max: Math.min(full.max, peak * share) });
  if (format.symmetric || full.min >= 0 || full.max <= 0) return best;
  for (const end of ['min', 'max', 'min'] as const)
    for (const share of SHARES) consider({ ...best, [end]: full[end] * share });
  return best;
}
