import type { JSX } from 'preact';
import { formatCount, plural } from '../../../src/protocol/format';
import type { ScalePlot } from '../../../src/protocol/weights';
import { percentAlong, spanText } from './scales';

/** With fewer bars than this there is room for gaps between them. */
const FEW_BARS = 65;

/** A bar for each scale. Where a bar stands for several, it is solid to the smallest and pale to the largest. */
export function ScaleChart({ plot: { count, perPoint, points } }: { plot: ScalePlot }): JSX.Element {
  const finite = points.filter((point) => point !== null);
  if (finite.length === 0) return <p class="muted">None of the scales is a finite number.</p>;
  const least = Math.min(...finite.map(({ min }) => min));
  const most = Math.max(...finite.map(({ max }) => max));
  const axis = { min: Math.min(0, least), max: Math.max(0, most) };
  const y = (value: number): number => 100 - percentAlong(axis, value);
  const gap = points.length < FEW_BARS ? 0.12 : 0;
  const bar = (index: number, name: string, from: number, to: number): JSX.Element => (
    <rect class={name} x={index + gap} width={1 - 2 * gap} y={y(to)} height={y(from) - y(to)} />
  );
  const summary = `${plural(count, 'scale')}, ${spanText({ min: least, max: most })}`;
  return (
    <figure class="weight-chart">
      <svg viewBox={`0 0 ${points.length} 100`} preserveAspectRatio="none" role="img" aria-label={summary}>
        {points.map((point, index) => {
          if (!point) return null;
          const first = index * perPoint;
          const { min, max } = point;
          return (
            <g key={index}>
              <title>{`${spanText({ min: first, max: Math.min(count, first + perPoint) - 1 })}: ${spanText(point)}`}</title>
              {bar(index, 'weight-spread', Math.min(0, min), Math.max(0, max))}
              {bar(index, 'weight-bar', Math.min(0, max), Math.max(0, min))}
            </g>
          );
        })}
      </svg>
      <div class="weight-axis" aria-hidden>
        <span>0</span>
        <span>{formatCount(count - 1)}</span>
      </div>
      <figcaption>
        {summary}
        {perPoint > 1 && `. A bar spans ${formatCount(perPoint)}: pale from their smallest to their largest.`}
      </figcaption>
    </figure>
  );
}
