import type { JSX } from 'preact';
import { scaleOf } from '../../src/protocol/chart-scale';
import type { HistogramChart } from '../../src/protocol/report';
import { Axes, plotArea } from './axes';

const HEIGHT = 140;

/** Counts are logarithmic, or the tails, where clipping shows, could not be seen. */
export function Histogram({ chart, width }: { chart: HistogramChart; width: number }): JSX.Element {
  const { title, min, max, series } = chart;
  const area = plotArea(width, HEIGHT);
  const x = scaleOf({ label: 'Value' }, [min, max], area.left, area.right);
  const y = scaleOf(
    { label: 'Count', logarithmic: true },
    [0.5, ...series.flatMap(({ counts }) => counts)],
    area.bottom,
    area.top,
  );
  const outline = (counts: readonly number[]): string => {
    const step = (count: number, bin: number): string =>
      `V${count > 0 ? y.at(count) : area.bottom}H${x.at(min + ((max - min) * (bin + 1)) / counts.length)}`;
    return `M${x.at(min)} ${area.bottom}${counts.map(step).join('')}V${area.bottom}`;
  };
  return (
    <svg width={width} height={HEIGHT} role="img" aria-label={title}>
      <Axes x={x} y={y} area={area} />
      {series.map(({ label, counts }, index) => (
        <path key={label} class={`series-${index}`} d={outline(counts)} />
      ))}
    </svg>
  );
}
