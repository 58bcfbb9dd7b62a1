/** Loops over a tile, whose rows follow one another without a gap. */
import { BINS, TILE } from '../sizes';
import { clamp, toInteger, VECTOR } from './vector';

export const values = memory.data(4 * TILE);
export const scales = memory.data(4 * TILE);
export const zeroPoints = memory.data(4 * TILE);
export const lows = memory.data(4 * TILE);
export const highs = memory.data(4 * TILE);
export const bytes = memory.data(TILE);
export const counts = memory.data(4 * BINS);

/** NaN or infinity makes the low end NaN: pmin passes over NaN, but x − x is NaN for both, and stays in the sum. */
function lower(low: v128, value: v128): v128 {
  return f32x4.add(f32x4.pmin(low, value), f32x4.sub(value, value));
}

/** Widens each column's range in `lows` and `highs`. If `counted`, also counts the values by their top 16 bits. */
export function widenColumns(rows: usize, rowBytes: usize, counted: bool): void {
  for (let row: usize = 0; row < rows; row++) {
    for (let column: usize = 0; column < rowBytes; column += VECTOR) {
      const cell = row * rowBytes + column;
      const value = v128.load(cell, values);
      v128.store(column, lower(v128.load(column, lows), value), lows);
      v128.store(column, f32x4.pmax(v128.load(column, highs), value), highs);
      if (!counted) continue;
      count(load<u16>(cell, values + 2));
      count(load<u16>(cell, values + 6));
      count(load<u16>(cell, values + 10));
      count(load<u16>(cell, values + 14));
    }
  }
}

function count(bin: usize): void {
  store<u32>(4 * bin, load<u32>(4 * bin, counts) + 1, counts);
}

/** Writes a vector for each row to `lows` and `highs`. Their lanes together span the row's values and zero. */
export function rangeOfRows(rows: usize, rowBytes: usize): void {
  for (let row: usize = 0; row < rows; row++) {
    let low = f32x4.splat(0);
    let high = f32x4.splat(0);
    for (let cell = row * rowBytes; cell < (row + 1) * rowBytes; cell += VECTOR) {
      low = lower(low, v128.load(cell, values));
      high = f32x4.pmax(high, v128.load(cell, values));
    }
    v128.store(row * VECTOR, low, lows);
    v128.store(row * VECTOR, high, highs);
  }
}

/** Replaces `values` by their levels between `lows` and `highs`, and writes each level's low byte to `bytes`. */
export function round(end: usize): void {
  for (let at: usize = 0; at < end; at += VECTOR) {
    const steps = f32x4.nearest(f32x4.div(v128.load(at, values), v128.load(at, scales)));
    const level = toInteger(
      clamp(f32x4.add(steps, v128.load(at, zeroPoints)), v128.load(at, lows), v128.load(at, highs)),
    );
    v128.store(at, level, values);
    v128.store_lane<u32>(at / 4, i8x16.swizzle(level, i32x4(0x0c080400, 0, 0, 0)), 0, bytes);
  }
}
