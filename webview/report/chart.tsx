import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Chart } from '../../src/protocol/report';
import { Histogram } from './histogram';
import { PointPlot } from './point-plot';
import type { RowSelection } from './row-selection';
import './chart.css';

const MARKS = { notable: 'Best trade-off', chosen: 'Chosen' };

/** Drawn at its true size, so that its text is as large as the page's. */
export function ChartFigure({ chart, selection }: { chart: Chart; selection?: RowSelection }): JSX.Element {
  const figure = useRef<HTMLElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const measure = (): void => setWidth(figure.current?.clientWidth ?? 0);
    const observer = new ResizeObserver(measure);
    if (figure.current) observer.observe(figure.current);
    measure();
    return () => observer.disconnect();
  }, []);
  const marks = chart.kind === 'scatter' ? chart.series.flatMap(({ points }) => points.map(({ mark }) => mark)) : [];
  return (
    <figure ref={figure} class={`chart chart-${chart.kind}`}>
      <figcaption>
        <b>{chart.title}</b>
        {chart.series.length > 1 &&
          chart.series.map(({ label }, index) => (
            <span key={label} class={`key series-${index}`}>
              {label}
            </span>
          ))}
        {Object.entries(MARKS)
          .filter(([mark]) => marks.some((used) => used === mark))
          .map(([mark, label]) => (
            <span key={mark} class={`key ${mark}`}>
              {label}
            </span>
          ))}
      </figcaption>
      {width > 0 &&
        (chart.kind === 'histogram' ? (
          <Histogram chart={chart} width={width} />
        ) : (
          <PointPlot chart={chart} width={width} selection={selection} />
        ))}
      {chart.note && <p class="muted">{chart.note}</p>}
    </figure>
  );
}
