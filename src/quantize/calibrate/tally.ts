/** Calibration's one pass over every element, in WebAssembly SIMD. */
import { TILE } from '../kernels/sizes';
import { sharedTile } from '../kernels/tile';

export interface Tally {
  /** Of the finite values. */
  min: number;
  max: number;
  nonFinite: number;
  /** If asked for, how many values have each pattern of the top 16 bits. Valid until the next tally. */
  counts: Uint32Array;
}

/** Values go through a tile that stays in the processor's cache, with a range for each of its columns. */
const COLUMNS = 64;

export function tallyOf(values: Float32Array, counted: boolean): Tally {
  const tile = sharedTile();
  const { counts } = tile;
  const [lows, highs] = [tile.lows.subarray(0, COLUMNS), tile.highs.subarray(0, COLUMNS)];
  if (counted) counts.fill(0);
  lows.fill(Infinity);
  highs.fill(-Infinity);
  const inRows = values.length - (values.length % COLUMNS);
  for (let start = 0; start < inRows; start += TILE) {
    const part = values.subarray(start, Math.min(inRows, start + TILE));
    tile.values.set(part);
    tile.kernels.widenColumns(part.length / COLUMNS, 4 * COLUMNS, counted);
  }
  const rest = values.subarray(inRows);
  if (counted) for (const bits of new Uint32Array(rest.buffer, rest.byteOffset, rest.length)) counts[bits >>> 16]!++;
  return { ...extremesOf(inRows === 0 || lows.some(Number.isNaN) ? [values] : [lows, highs, rest]), counts };
}

function extremesOf(parts: readonly Float32Array[]): Omit<Tally, 'counts'> {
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
