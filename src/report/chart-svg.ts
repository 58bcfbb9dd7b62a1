import { scaleOf, type Scale } from '../protocol/chart-scale';
import { formatNumber } from '../protocol/format';
import type { Chart, HistogramChart, PointChart } from '../protocol/report';
import { markup, type Markup } from './markup';

const SIZE = { width: 560, height: 260 };
const PLOT = { left: 54, right: SIZE.width - 16, top: 10, bottom: SIZE.height - 42 };

export function chartFigure(chart: Chart): Markup {
  const legend = chart.series.map(({ label }, index) => markup`<span class="key series-${index}">${label}</span>`);
  return markup`<figure><figcaption><b>${chart.title}</b>${chart.series.length > 1 && legend}</figcaption>
<svg viewBox="0 0 ${SIZE.width} ${SIZE.height}" role="img" aria-label="${chart.title}">${
    chart.kind === 'histogram' ? histogram(chart) : points(chart)
  }</svg>${chart.note && markup`<p class="muted">${chart.note}</p>`}</figure>`;
}

function points(chart: PointChart): Markup {
  const all = chart.series.flatMap((series) => series.points);
  const along = (key: 'x' | 'y'): number[] => all.map((point) => point[key]);
  const x = scaleOf(chart.x, along('x'), PLOT.left, PLOT.right);
  const y = scaleOf(chart.y, along('y'), PLOT.bottom, PLOT.top);
  const series = chart.series.map(({ points }, index) => {
    const line = points.map((point) => `${x.at(point.x)},${y.at(point.y)}`).join(' ');
    const dots = points.map(({ mark, label, ...point }) => {
      const radius = mark ? { notable: 5, chosen: 7 }[mark] : chart.kind === 'line' ? 2 : 4;
      return markup`<circle class="${mark}" cx="${x.at(point.x)}" cy="${y.at(point.y)}" r="${radius}"><title>${label}</title></circle>`;
    });
    return markup`<g class="series-${index} ${chart.kind}">${chart.kind === 'line' && markup`<polyline points="${line}"/>`}${dots}</g>`;
  });
  return markup`${axes(x, y)}${series}`;
}

function histogram({ min, max, series }: HistogramChart): Markup {
  // On a linear scale the tails, where clipping shows, would be invisible.
  const counts = [1, ...series.flatMap((one) => one.counts).filter(Boolean)];
  const x = scaleOf({ label: 'Value' }, [min, max], PLOT.left, PLOT.right);
  const y = scaleOf({ label: 'Count', logarithmic: true }, counts, PLOT.bottom, PLOT.top);
  const outlines = series.map(({ counts }, index) => {
    const edge = (bin: number): number => x.at(min + ((max - min) * bin) / counts.length);
    const steps = counts.map((count, bin) => `V${count ? y.at(count) : PLOT.bottom}H${edge(bin + 1)}`).join('');
    return markup`<path class="series-${index}" d="M${edge(0)} ${PLOT.bottom}${steps}V${PLOT.bottom}"/>`;
  });
  return markup`${axes(x, y)}${outlines}`;
}

function axes(x: Scale, y: Scale): Markup {
  const { left, right, top, bottom } = PLOT;
  const rows = y.ticks.map(
    (tick) =>
      markup`<line x1="${left}" x2="${right}" y1="${y.at(tick)}" y2="${y.at(tick)}"/><text class="end" x="${left - 6}" y="${y.at(tick) + 4}">${formatNumber(tick)}</text>`,
  );
  const columns = x.ticks.map(
    (tick) => markup`<text x="${x.at(tick)}" y="${bottom + 16}">${formatNumber(tick)}</text>`,
  );
  return markup`${rows}${columns}<text x="${(left + right) / 2}" y="${bottom + 35}">${x.label}</text><text transform="translate(11 ${(top + bottom) / 2}) rotate(-90)">${y.label}</text>`;
}
