import type { Axis } from '../../protocol/report';

export interface Scale {
  label: string;
  ticks: number[];
  at: (value: number) => number;
}

const MOST_TICKS = 6;

/** Lays `values` out between two positions, with a small margin and round ticks. */
export function scaleOf({ label, logarithmic }: Axis, values: readonly number[], from: number, to: number): Scale {
  const place = logarithmic ? Math.log10 : (value: number): number => value;
  const places = values.map(place).filter(Number.isFinite);
  const least = places.reduce((a, b) => Math.min(a, b), places[0] ?? 0);
  const most = places.reduce((a, b) => Math.max(a, b), least);
  const margin = (most - least) / 25 || 1;
  const [low, high] = [least - margin, most + margin];
  const unit = 10 ** Math.floor(Math.log10((high - low) / MOST_TICKS));
  const round = [1, 2, 5, 10].map((factor) => factor * unit).find((size) => (high - low) / size <= MOST_TICKS) ?? unit;
  const step = logarithmic ? Math.max(1, round) : round;
  const ticks: number[] = [];
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++)
    ticks.push(logarithmic ? 10 ** (tick * step) : tick * step);
  const at = (value: number): number => Number((from + ((place(value) - low) / (high - low)) * (to - from)).toFixed(1));
  return { label, ticks, at };
}
