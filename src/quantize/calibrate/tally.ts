/** Calibration's one pass over every element, in WebAssembly SIMD. */
import { array, assemble, countByTopBits, widen, type Kernel } from '../rounding/channels/assembler';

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
const TILE = 64 * COLUMNS;
const AT = { values: 0, lows: 4 * TILE, highs: 4 * (TILE + COLUMNS), counts: 4 * (TILE + 2 * COLUMNS) };
const BINS = 1 << 16;

interface Tile {
  values: Float32Array;
  lows: Float32Array;
  highs: Float32Array;
  counts: Uint32Array;
  range: Kernel;
  rangeAndCount: Kernel;
}

let compiled: Tile | undefined;

function compile(): Tile {
  const range = widen(array(AT.lows, 'column'), array(AT.highs, 'column'), array(AT.values, 'cell').get);
  const formulas = [range, [...range, countByTopBits(AT.values, AT.counts)]];
  const { memory, kernels } = assemble(formulas, 4 * COLUMNS, AT.counts + 4 * BINS);
  return {
    values: new Float32Array(memory, AT.values, TILE),
    lows: new Float32Array(memory, AT.lows, COLUMNS),
    highs: new Float32Array(memory, AT.highs, COLUMNS),
    counts: new Uint32Array(memory, AT.counts, BINS),
    range: kernels[0]!,
    rangeAndCount: kernels[1]!,
  };
}

export function tallyOf(values: Float32Array, counted: boolean): Tally {
  const tile = (compiled ??= compile());
  const { lows, highs, counts } = tile;
  const kernel = counted ? tile.rangeAndCount : tile.range;
  if (counted) counts.fill(0);
  lows.fill(Infinity);
  highs.fill(-Infinity);
  const inRows = values.length - (values.length % COLUMNS);
  for (let start = 0; start < inRows; start += TILE) {
    const part = values.subarray(start, Math.min(inRows, start + TILE));
    tile.values.set(part);
    kernel(0, part.length / COLUMNS, 4 * COLUMNS);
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
