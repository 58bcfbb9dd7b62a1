import { widenColumns } from '../weights/simd';

export interface Extremes {
  /** Of the finite values. */
  min: number;
  max: number;
  nonFinite: number;
}

const COLUMNS = 1024;
const [lows, highs] = [new Float32Array(COLUMNS), new Float32Array(COLUMNS)];

export function extremesOf(values: Float32Array): Extremes {
  if (values.length < 8 * COLUMNS) return scan([values]);
  const whole = values.length - (values.length % COLUMNS);
  widenColumns(values.subarray(0, whole), lows.fill(Infinity), highs.fill(-Infinity));
  return scan(lows.some(Number.isNaN) ? [values] : [lows, highs, values.subarray(whole)]);
}

function scan(parts: readonly Float32Array[]): Extremes {
  let min = Infinity;
  let max = -Infinity;
  let nonFinite = 0;
  for (const values of parts) {
    for (let i = 0; i < values.length; i++) {
      const value = values[i]!;
      if (!Number.isFinite(value)) {
        nonFinite++;
        continue;
      }
      if (value < min) min = value;
      if (value > max) max = value;
    }
  }
  return { min, max, nonFinite };
}
