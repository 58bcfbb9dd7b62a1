/** How sure a figure is. Samples count as independent, and the rows or elements within one do not. */
import { formatPercent } from '../protocol/format';
import { decibels, EXACT_DB } from './error-sums';

/** A 90% confidence interval, so each end holds with 95%. */
export type Interval = [low: number, high: number];

export interface Estimate {
  value: number;
  /** Absent where one sample cannot show how samples vary. */
  interval?: Interval;
}

/** "97.9% (91.2% to 99.5%)", or with a noun "97.9% of cases (91.2% to 99.5%)". */
export function formatShare({ value, interval }: Estimate, noun?: string): string {
  const ends = [...new Set(interval?.map(formatPercent))];
  return `${formatPercent(value)}${noun ? ` of ${noun}` : ''}${ends.length > 1 ? ` (${ends.join(' to ')})` : ''}`;
}

const NORMAL_QUANTILE = 1.645;

/** Student's t, by the Cornish-Fisher expansion. */
function quantileFor(samples: number): number {
  const [z, freedom] = [NORMAL_QUANTILE, samples - 1];
  return z + (z ** 3 + z) / (4 * freedom) + (5 * z ** 5 + 16 * z ** 3 + 3 * z) / (96 * freedom ** 2);
}

/** From the ranks, so it assumes nothing of how the values are distributed. */
export function intervalOfMedian(values: readonly number[]): Interval {
  const sorted = values.toSorted((a, b) => a - b);
  const rank = Math.max(0, Math.floor((sorted.length - 1 - NORMAL_QUANTILE * Math.sqrt(sorted.length)) / 2));
  return [sorted[rank]!, sorted.at(-1 - rank)!];
}

/** One sum over another, such as errors over words, to which each sample adds a part. */
export class Ratio {
  private readonly parts: [numerator: number, denominator: number][] = [];
  numerator = 0;
  denominator = 0;

  add(numerator: number, denominator = 1): void {
    if (numerator === 0 && denominator === 0) return;
    this.parts.push([numerator, denominator]);
    this.numerator += numerator;
    this.denominator += denominator;
  }

  /** Undefined where nothing was counted, as are the others. */
  mean(least = -Infinity, most = Infinity): Estimate | undefined {
    if (this.denominator === 0) return undefined;
    const value = this.numerator / this.denominator;
    if (this.parts.length < 2) return { value };
    const margin = quantileFor(this.parts.length) * Math.sqrt(this.variance());
    return { value, interval: [Math.max(least, value - margin), Math.min(most, value + margin)] };
  }

  /** For counts. Wilson's interval stays wide where a few samples happen to agree throughout. */
  share(): Estimate | undefined {
    const { denominator, parts } = this;
    if (denominator === 0) return undefined;
    const value = this.numerator / denominator;
    if (value > 1) return this.mean(0);
    const independent = (value * (1 - value)) / this.variance() || denominator;
    const weight = NORMAL_QUANTILE ** 2 / Math.min(denominator, Math.max(parts.length, independent));
    const margin = Math.sqrt(weight * value * (1 - value) + weight ** 2 / 4);
    const end = (sign: number): number => (value + weight / 2 + sign * margin) / (1 + weight);
    return { value, interval: [value === 0 ? 0 : end(-1), value === 1 ? 1 : end(1)] };
  }

  /** For noise over signal. */
  sqnr(): Estimate {
    const value = decibels(this.denominator, this.numerator);
    if (this.parts.length < 2 || Math.abs(value) === EXACT_DB) return { value };
    const relative = (Math.sqrt(this.variance()) * this.denominator) / this.numerator;
    const margin = (quantileFor(this.parts.length) * relative * 10) / Math.LN10;
    return { value, interval: [value - margin, value + margin] };
  }

  private variance(): number {
    const { parts, numerator, denominator } = this;
    const ratio = numerator / denominator;
    const squares = parts.reduce((sum, [top, bottom]) => sum + ((top - ratio * bottom) / denominator) ** 2, 0);
    return parts.length < 2 ? 0 : (squares * parts.length) / (parts.length - 1);
  }
}
