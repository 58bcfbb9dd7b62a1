import type { JSX, TargetedMouseEvent } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { scaleOf } from '../../src/protocol/chart-scale';
import type { ChartPoint, PointChart } from '../../src/protocol/report';
import { Axes, plotArea } from './axes';
import { keyOf, type RowSelection } from './row-selection';

const HEIGHTS = { line: 160, scatter: 210 };
/** In pixels: how near the pointer must be, and how much room a dot on a line needs. */
const REACH = 24;
const DOT_ROOM = 8;

interface Placed {
  point: ChartPoint;
  cx: number;
  cy: number;
}

interface PointPlotProps {
  chart: PointChart;
  width: number;
  selection: RowSelection | undefined;
}

/** Every point is a row of a table too, which is how the keyboard reaches it. */
export function PointPlot({ chart, width, selection }: PointPlotProps): JSX.Element {
  const height = HEIGHTS[chart.kind];
  const [drawing, placed] = useMemo(() => draw(chart, width, height), [chart, width]);
  const [pointed, setPointed] = useState<Placed>();
  const ringed = useMemo(() => {
    const keys = new Set(selection?.rows.map(keyOf));
    return keys.size === 0 ? [] : placed.filter(({ point }) => keys.has(keyOf(point)));
  }, [placed, selection]);

  const nearest = ({ clientX, clientY, currentTarget }: TargetedMouseEvent<SVGSVGElement>): Placed | undefined => {
    const { left, top } = currentTarget.getBoundingClientRect();
    const distance = ({ cx, cy }: Placed): number => Math.hypot(left + cx - clientX, top + cy - clientY);
    return placed.reduce<Placed | undefined>(
      (best, one) => (distance(one) < (best ? distance(best) : REACH) ? one : best),
      undefined,
    );
  };
  return (
    <div class="plot">
      <svg
        width={width}
        height={height}
        role="img"
        aria-label={chart.title}
        class={pointed ? 'pointing' : undefined}
        onPointerMove={(event) => setPointed(nearest(event))}
        onPointerLeave={() => setPointed(undefined)}
        onClick={() => pointed && selection?.selectPoint(pointed.point)}
      >
        {drawing}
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

function draw({ kind, series, ...axes }: PointChart, width: number, height: number): [JSX.Element, Placed[]] {
  const area = plotArea(width, height);
  const along = (key: 'x' | 'y'): number[] => series.flatMap(({ points }) => points.map((point) => point[key]));
  const x = scaleOf(axes.x, along('x'), area.left, area.right);
  const y = scaleOf(axes.y, along('y'), area.bottom, area.top);
  if (kind === 'line' && along('x').every(Number.isInteger)) x.ticks = x.ticks.filter(Number.isInteger);
  const lines = series.map(({ points }) =>
    points
      .map((point) => ({ point, cx: x.at(point.x), cy: y.at(point.y) }))
      .filter(({ cx, cy }) => Number.isFinite(cx + cy)),
  );
  const dots = (line: Placed[]): Placed[] => [
    ...(kind === 'scatter' || line.length * DOT_ROOM < width ? line.filter(({ point }) => !point.mark) : []),
    ...line.filter(({ point }) => point.mark === 'notable'),
    ...line.filter(({ point }) => point.mark === 'chosen'),
  ];
  const radius = ({ mark }: ChartPoint): number =>
    mark ? { notable: 4.5, chosen: 6 }[mark] : kind === 'line' ? 2 : 3.5;
  const drawing = (
    <>
      <Axes x={x} y={y} area={area} />
      {lines.map((line, index) => (
        <g key={index} class={`series-${index}`}>
          {kind === 'line' && <polyline points={line.map(({ cx, cy }) => `${cx},${cy}`).join(' ')} />}
          {dots(line).map(({ point, cx, cy }, dot) => (
            <circle key={dot} class={point.mark} cx={cx} cy={cy} r={radius(point)} />
          ))}
        </g>
      ))}
    </>
  );
  return [drawing, lines.flat()];
}
