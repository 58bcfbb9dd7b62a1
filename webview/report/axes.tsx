import type { JSX } from 'preact';
import type { Scale } from '../../src/protocol/chart-scale';
import { formatCount, formatNumber } from '../../src/protocol/format';

/** The part of a chart that is left for its data. */
export interface PlotArea {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

export function plotArea(width: number, height: number): PlotArea {
  return { left: 52, right: width - 10, top: 8, bottom: height - 34 };
}

export function Axes({ x, y, area }: { x: Scale; y: Scale; area: PlotArea }): JSX.Element {
  const { left, right, top, bottom } = area;
  const text = (tick: number): string =>
    tick >= 1e4 ? formatCount(tick).replace(/\.0+(?=\D)/, '') : formatNumber(tick);
  return (
    <g class="axes">
      {y.ticks.map((tick) => (
        <g key={tick} transform={`translate(0 ${Math.round(y.at(tick)) + 0.5})`}>
          <line x1={left} x2={right} />
          <text class="end" x={left - 6} y={4}>
            {text(tick)}
          </text>
        </g>
      ))}
      <line class="base" x1={left} x2={right} y1={bottom + 0.5} y2={bottom + 0.5} />
      {x.ticks.map((tick) => (
        <text key={tick} x={x.at(tick)} y={bottom + 14}>
          {text(tick)}
        </text>
      ))}
      <text x={(left + right) / 2} y={bottom + 29}>
        {x.label}
      </text>
      <text transform={`translate(10 ${(top + bottom) / 2}) rotate(-90)`}>{y.label}</text>
    </g>
  );
}
