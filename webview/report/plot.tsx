import type { JSX, TargetedMouseEvent } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Chart } from '../../src/protocol/report';
import { CHART_HEIGHTS, drawChart, type PlacedPoint } from '../../src/report/drawing/chart';
import { keyOf, type RowSelection } from './row-selection';

/** How near the pointer must be to a point, in pixels. */
const REACH = 24;

interface PlotProps {
  chart: Chart;
  width: number;
  selection: RowSelection | undefined;
}

/** Every point is a row of a table too, which is how the keyboard reaches it. */
export function Plot({ chart, width, selection }: PlotProps): JSX.Element {
  const { svg, placed } = useMemo(() => drawChart(chart, width), [chart, width]);
  const [pointed, setPointed] = useState<PlacedPoint>();
  const ringed = useMemo(() => {
    const keys = new Set(selection?.rows.map(keyOf));
    return keys.size === 0 ? [] : placed.filter(({ point }) => keys.has(keyOf(point)));
  }, [placed, selection]);

  const nearest = ({ clientX, clientY, currentTarget }: TargetedMouseEvent<SVGSVGElement>): PlacedPoint | undefined => {
    const { left, top } = currentTarget.getBoundingClientRect();
    const distance = ({ cx, cy }: PlacedPoint): number => Math.hypot(left + cx - clientX, top + cy - clientY);
    return placed.reduce<PlacedPoint | undefined>(
      (best, one) => (distance(one) < (best ? distance(best) : REACH) ? one : best),
      undefined,
    );
  };
  return (
    <div class="plot">
      <svg
        width={width}
        height={CHART_HEIGHTS[chart.kind]}
        role="img"
        aria-label={chart.title}
        class={pointed ? 'pointing' : undefined}
        onPointerMove={(event) => setPointed(nearest(event))}
        onPointerLeave={() => setPointed(undefined)}
        onClick={() => pointed && selection?.selectPoint(pointed.point)}
      >
        <g dangerouslySetInnerHTML={{ __html: svg.text }} />
        {[...ringed, ...(pointed ? [pointed] : [])].map(({ cx, cy }, index) => (
          <circle key={index} class="ring" cx={cx} cy={cy} r={chart.kind === 'line' ? 6 : 9} />
        ))}
      </svg>
      {pointed && (
        <div
          class="chart-tip"
          // It slides from the right of the point to its left, and so stays within the chart.
          style={{ left: pointed.cx, top: pointed.cy - 12, translate: `${(-100 * pointed.cx) / width}% -100%` }}
        >
          {pointed.point.label}
        </div>
      )}
    </div>
  );
}
