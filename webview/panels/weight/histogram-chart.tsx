import type { JSX } from 'preact';
import { formatNumber, plural } from '../../../src/protocol/format';
import type { Histogram, Interval } from '../../../src/protocol/weights';
import { axisOf, percentAlong, spanText } from './scales';

/** In percent of the chart. A lone outlier decides a scale, so it must not vanish. */
const LEAST_HEIGHT = 1.5;
const LEAST_WIDTH = 0.4;
const MOST_HEIGHT = 94;
/** Nearer to an end than this, the label of zero would run into that end's. */
const LABEL_ROOM = 24;

export function HistogramChart({ histogram, isLog }: { histogram: Histogram; isLog: boolean }): JSX.Element {
  const { min, max, counts, range } = histogram;
  const axis = axisOf(histogram);
  const x = (value: number): number => percentAlong(axis, value);
  const scaled = isLog ? Math.log1p : (count: number): number => count;
  const tallest = scaled(Math.max(...counts));
  const step = (max - min) / counts.length;
  const zero = x(0);
  const bars = counts.map((count, bin) => {
    if (count === 0) return null;
    const span = { min: min + bin * step, max: min + (bin + 1) * step };
    const height = Math.max(LEAST_HEIGHT, (MOST_HEIGHT * scaled(count)) / tallest);
    const width = Math.max(LEAST_WIDTH, x(span.max) - x(span.min));
    return (
      <rect key={bin} class="weight-bar" x={x(span.min)} y={100 - height} width={width} height={height}>
        <title>{`${spanText(span)}: ${plural(count, 'value')}`}</title>
      </rect>
    );
  });
  // Bins of whole numbers reach half a step past them, which makes for an odd label.
  const endLabel = (end: keyof Interval): string =>
    formatNumber(range && Math.abs(range[end] - axis[end]) <= step ? range[end] : axis[end], 3);
  const limits = range ? [range.min, range.max].filter((limit) => limit >= axis.min && limit <= axis.max) : [];
  return (
    <figure class="weight-chart">
      <svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label={`Histogram, ${spanText(histogram)}`}>
        {range && <rect class="weight-range" x={x(range.min)} width={x(range.max) - x(range.min)} height={100} />}
        {bars}
        {limits.map((limit) => (
          <path key={limit} class="weight-limit" d={`M${x(limit)} 0V100`} />
        ))}
      </svg>
      <div class="weight-axis" aria-hidden>
        <span>{endLabel('min')}</span>
        {zero > LABEL_ROOM && zero < 100 - LABEL_ROOM && (
          <span class="weight-zero" style={{ left: `${zero}%` }}>
            0
          </span>
        )}
        <span>{endLabel('max')}</span>
      </div>
      {range && (
        <figcaption>
          <span class="weight-range-key" /> Quantization range {spanText(range)}
        </figcaption>
      )}
    </figure>
  );
}
