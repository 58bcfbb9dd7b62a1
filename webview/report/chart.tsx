import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Chart } from '../../src/protocol/report';
import { chartCaption } from '../../src/report/drawing/chart';
import { Plot } from './plot';
import type { RowSelection } from './row-selection';
import './chart.css';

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
  return (
    <figure ref={figure} class={`chart chart-${chart.kind}`}>
      <figcaption dangerouslySetInnerHTML={{ __html: chartCaption(chart).text }} />
      {width > 0 && <Plot chart={chart} width={width} selection={selection} />}
      {chart.note && <p class="muted">{chart.note}</p>}
    </figure>
  );
}
