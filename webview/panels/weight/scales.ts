/** The arithmetic of the weight view. */
import { formatNumber } from '../../../src/protocol/format';
import type { Histogram, Interval } from '../../../src/protocol/weights';

/** Beside a range that is wider than this, such as that of an int32 bias, the values would be one line. */
const WIDEST_RANGE = 8;

/** What the histogram's axis covers: the values, and the quantization range where both can be made out. */
export function axisOf({ min, max, range }: Histogram): Interval {
  const both = range && { min: Math.min(min, range.min), max: Math.max(max, range.max) };
  const axis = both && both.max - both.min <= WIDEST_RANGE * (max - min) ? both : { min, max };
  const margin = Math.abs(axis.min) / 2 || 1;
  return axis.max > axis.min ? axis : { min: axis.min - margin, max: axis.max + margin };
}

/** Where a number lies in an interval, from 0 to 100. */
export function percentAlong({ min, max }: Interval, value: number): number {
  return max > min ? Math.min(100, Math.max(0, (100 * (value - min)) / (max - min))) : 50;
}

export function spanText({ min, max }: Interval): string {
  return min === max ? formatNumber(min) : `${formatNumber(min)} to ${formatNumber(max)}`;
}

/** The row-major position of an index such as "3, 0, 1". Axes that it leaves out start at 0. */
export function positionOf(index: string, shape: readonly number[]): number | undefined {
  const coordinates = index.split(/[\s,[\]]+/).filter(Boolean);
  const fits = (text: string, axis: number): boolean => /^\d+$/.test(text) && Number(text) < (shape[axis] ?? 0);
  if (!coordinates.every(fits)) return undefined;
  return shape.reduce((position, size, axis) => position * size + Number(coordinates[axis] ?? 0), 0);
}
