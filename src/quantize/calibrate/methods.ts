/** From what calibration saw to the range that is quantized. A new method is a row of METHODS. */
import type { Range } from '../../analysis/clip-bounds';
import { isFloat } from '../../ir/element-type';
import { levelsOf, type Format } from '../rounding/format';
import type { RangeGroup } from '../plan/plan';
import type { Calibration } from './calibrate';
import type { Bin, Distribution } from './distribution';
import { entropyThreshold } from './entropy';
import type { MethodName } from '../plan/method-names';
import { leastErrorRange } from './squared-error';

export const DEFAULT_PERCENTILE = 99.999;

export interface RangeRule {
  method: MethodName;
  percentile: number;
  movingAverage: boolean;
  /** Widen the range to be the same on both sides of zero. */
  symmetricRange: boolean;
  /** Leave out what the next operator cannot see. */
  cutToVisible: boolean;
  /** Drop the last bits of the extremes, in which processors differ, so that trials give the same on all. */
  steady?: boolean;
}

interface Observed {
  full: Range;
  peak: number;
  bins: () => Bin[];
  distribution: Distribution;
}

const within = ({ min, max }: Range, size: number): Range => ({ min: Math.max(min, -size), max: Math.min(max, size) });

const METHODS: Record<MethodName, (observed: Observed, format: Format, rule: RangeRule) => Range> = {
  minmax: ({ full, distribution: { average } }, _, { movingAverage }) =>
    movingAverage && average.weight > 0
      ? clamped({ min: average.min / average.weight, max: average.max / average.weight }, full)
      : full,
  percentile: ({ full, bins }, _, { percentile }) => within(full, sizeAtPercentile(bins(), percentile)),
  entropy({ full, peak, bins }, format) {
    const { min, max } = levelsOf(format);
    const oneSided = !format.symmetric && (full.min >= 0 || full.max <= 0);
    return within(full, entropyThreshold(bins(), peak, (oneSided ? 1 : 0.5) * 2 ** Math.ceil(Math.log2(max - min))));
  },
  // A float format's rounding error does not shrink with its range, so clipping could only add to it.
  mse: ({ full, bins }, format) => (isFloat(format.type) ? full : leastErrorRange(bins(), full, format)),
};

export function needsHistograms(method: MethodName): boolean {
  return method !== 'minmax';
}

/** Undefined where calibration saw no finite value. */
export function rangeOf(group: RangeGroup, calibration: Calibration, rule: RangeRule): Range | undefined {
  if (group.fixed) return group.fixed;
  const visible = rule.cutToVisible ? group.visible : undefined;
  const ranges = group.observed.map((name) => {
    const distribution = calibration.get(name);
    if (!distribution?.count) return undefined;
    const seen = clamped(distribution, visible);
    const isCoarse = rule.steady && group.format.type.endsWith('int8');
    const full = isCoarse ? { min: truncated(seen.min), max: truncated(seen.max) } : seen;
    const peak = Math.max(-full.min, full.max);
    const bins = (): Bin[] =>
      distribution
        .bins()
        .map((bin) => (visible ? { ...bin, low: clamp(bin.low, visible), high: clamp(bin.high, visible) } : bin));
    // A range read from another tool's cache comes without a histogram, and is used as it is.
    const method = distribution.hasHistogram && peak > 0 ? rule.method : 'minmax';
    return METHODS[method]({ full, peak, bins, distribution }, group.format, rule);
  });
  if (!ranges.every((range) => range !== undefined)) return undefined;
  const [min, max] = [Math.min(...ranges.map((range) => range.min)), Math.max(...ranges.map((range) => range.max))];
  const peak = Math.max(-min, max);
  return rule.symmetricRange ? { min: -peak, max: peak } : { min, max };
}

/** To 12 significant bits, which clips an eighth of an 8-bit step at most. */
function truncated(value: number): number {
  const unit = 2 ** (Math.floor(Math.log2(Math.abs(value))) - 11);
  return unit > 0 ? Math.trunc(value / unit) * unit : value;
}

function clamp(value: number, { min, max }: Range): number {
  return Math.max(min, Math.min(max, value));
}

function clamped({ min, max }: Range, limits: Range | undefined): Range {
  return limits ? { min: clamp(min, limits), max: clamp(max, limits) } : { min, max };
}

/** The |x| that this share of the values do not exceed. */
function sizeAtPercentile(bins: readonly Bin[], percentile: number): number {
  const sizes = bins.map(({ low, high, count }) =>
    low < 0 ? { low: -high, high: -low, count } : { low, high, count },
  );
  let beyond = (sizes.reduce((sum, { count }) => sum + count, 0) * (100 - percentile)) / 100;
  for (const { low, high, count } of sizes.sort((a, b) => b.high - a.high)) {
    // Clipping everything but the zeros would leave no range at all.
    if (high === 0) break;
    if (count > beyond) return high - ((high - low) * beyond) / count;
    beyond -= count;
  }
  return sizes[0]?.high ?? 0;
}
