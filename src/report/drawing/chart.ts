/** Charts as SVG, for the editor and the HTML export alike. Each supplies the frame and the colours. */
import { formatCount, formatNumber } from '../../protocol/format';
import type { Chart, ChartPoint, HistogramChart, PointChart } from '../../protocol/report';
import { markup, type Markup } from './markup';
import { scaleOf, type Scale } from './scale';

export const CHART_HEIGHTS = { histogram: 140, line: 160, scatter: 210 };
const MARKS = { notable: { label: 'Best trade-off', radius: 4.5 }, chosen: { label: 'Chosen', radius: 6 } };
/** The pixels that a dot on a line needs. A denser line has no dots. */
const DOT_ROOM = 8;

export interface PlacedPoint {
  point: ChartPoint;
  cx: number;
  cy: number;
}

type Area = Record<'left' | 'right' | 'top' | 'bottom', number>;

/** The title and the legend. */
export function chartCaption(chart: Chart): Markup {
  const points = chart.kind === 'scatter' ? chart.series.flatMap((series) => series.points) : [];
  const series = chart.series.map(({ label }, index) => markup`<span class="key series-${index}">${label}</span>`);
  const marks = Object.entries(MARKS)
    .filter(([name]) => points.some(({ mark }) => mark === name))
    .map(([name, { label }]) => markup`<span class="key ${name}">${label}</span>`);
  return markup`<b>${chart.title}</b>${series.length > 1 && series}${marks}`;
}

/** The content of an `svg` element, and where its points are. `tooltips` is for a page that shows none of its own. */
export function drawChart(chart: Chart, width: number, tooltips = false): { svg: Markup; placed: PlacedPoint[] } {
  const area = { left: 52, right: width - 10, top: 8, bottom: CHART_HEIGHTS[chart.kind] - 34 };
  if (chart.kind === 'histogram') return { svg: histogram(chart, area), placed: [] };
  const { x, y, lines } = placePoints(chart, area);
  const isLine = chart.kind === 'line';
  const dot = ({ point: { mark, label }, cx, cy }: PlacedPoint): Markup => {
    const radius = mark ? MARKS[mark].radius : isLine ? 2 : 3.5;
    return markup`<circle class="${mark ?? 'plain'}" cx="${cx}" cy="${cy}" r="${radius}">${tooltips && markup`<title>${label}</title>`}</circle>`;
  };
  const series = lines.map((line, index) => {
    const marked = (mark?: ChartPoint['mark']): PlacedPoint[] => line.filter(({ point }) => point.mark === mark);
    const dots = [!isLine || line.length * DOT_ROOM < width ? marked() : [], marked('notable'), marked('chosen')];
    const path = isLine && markup`<polyline points="${line.map(({ cx, cy }) => `${cx},${cy}`).join(' ')}"/>`;
    return markup`<g class="series-${index}">${path}${dots.flat().map(dot)}</g>`;
  });
  return { svg: markup`${axes(x, y, area)}${series}`, placed: lines.flat() };
}

function placePoints(chart: PointChart, area: Area): { x: Scale; y: Scale; lines: PlacedPoint[][] } {
  const along = (key: 'x' | 'y'): number[] => chart.series.flatMap(({ points }) => points.map((point) => point[key]));
  const x = scaleOf(chart.x, along('x'), area.left, area.right);
  const [origin, end] = chart.y.reversed ? [area.top, area.bottom] : [area.bottom, area.top];
  const y = scaleOf(chart.y, along('y'), origin, end);
  if (chart.kind === 'line' && along('x').every(Number.isInteger)) x.ticks = x.ticks.filter(Number.isInteger);
  const lines = chart.series.map(({ points }) =>
    points
      .map((point) => ({ point, cx: x.at(point.x), cy: y.at(point.y) }))
      .filter(({ cx, cy }) => Number.isFinite(cx + cy)),
  );
  return { x, y, lines };
}

/** Counts are logarithmic, or the tails, where clipping shows, could not be seen. */
function histogram({ min, max, series }: HistogramChart, area: Area): Markup {
  const all = [0.5, ...series.flatMap(({ counts }) => counts)];
  const x = scaleOf({ label: 'Value' }, [min, max], area.left, area.right);
  const y = scaleOf({ label: 'Count', logarithmic: true }, all, area.bottom, area.top);
  const outlines = series.map(({ counts }, index) => {
    const edge = (bin: number): number => x.at(min + ((max - min) * bin) / counts.length);
    const steps = counts.map((count, bin) => `V${count > 0 ? y.at(count) : area.bottom}H${edge(bin + 1)}`);
    return markup`<path class="series-${index}" d="M${x.at(min)} ${area.bottom}${steps}V${area.bottom}"/>`;
  });
  return markup`${axes(x, y, area)}${outlines}`;
}

function axes(x: Scale, y: Scale, { left, right, top, bottom }: Area): Markup {
  const text = (tick: number): string =>
    tick >= 1e4 ? formatCount(tick).replace(/\.0+(?=\D)/, '') : formatNumber(tick);
  const rows = y.ticks.map(
    (tick) => markup`<g transform="translate(0 ${Math.round(y.at(tick)) + 0.5})">
<line x1="${left}" x2="${right}"/><text class="end" x="${left - 6}" y="4">${text(tick)}</text></g>`,
  );
  return markup`<g class="axes">${rows}
<line class="base" x1="${left}" x2="${right}" y1="${bottom + 0.5}" y2="${bottom + 0.5}"/>
${x.ticks.map((tick) => markup`<text x="${x.at(tick)}" y="${bottom + 14}">${text(tick)}</text>`)}
<text x="${(left + right) / 2}" y="${bottom + 29}">${x.label}</text>
<text transform="translate(10 ${(top + bottom) / 2}) rotate(-90)">${y.label}</text></g>`;
}
