/** Loops over a panel: over rows [start, end), and over the columns in the first `rowBytes` of each. */
import { PANEL_ROWS, PITCH } from '../sizes';
import { clamp, toInteger, VECTOR } from './vector';

const ROW = 4 * PITCH;

export const rowFactors = memory.data(4 * PANEL_ROWS);
// One for each cell. The low four bits of each code are also packed along the rows, as nibbles.
export const nibbles = memory.data((ROW * PANEL_ROWS) / 8);
export const values = memory.data(ROW * PANEL_ROWS);
export const residuals = memory.data(ROW * PANEL_ROWS);
export const codes = memory.data(ROW * PANEL_ROWS);
// One for each column.
export const lows = memory.data(ROW);
export const highs = memory.data(ROW);
export const scales = memory.data(ROW);
export const zeroPoints = memory.data(ROW);
export const sums = memory.data(ROW);
export const energies = memory.data(ROW);
const inverses = memory.data(ROW);
const lowest = memory.data(ROW);
const highest = memory.data(ROW);

/** Ties go to even. The levels of float4 are 0, 0.5, 1, 1.5, 2, 3, 4 and 6, with a sign. */
function nearestLevel(units: v128, column: usize, float4: bool): v128 {
  const clamped = clamp(units, v128.load(column, lowest), v128.load(column, highest));
  if (!float4) return f32x4.nearest(clamped);
  // The bits of infinity mask the exponent. Beside this shift, float32 has room for just one bit of mantissa.
  const power = f32x4.pmax(v128.and(clamped, f32x4.splat(Infinity)), f32x4.splat(1));
  const shift = f32x4.mul(power, f32x4.splat(1.5 * f32(1 << 22)));
  return f32x4.sub(f32x4.add(clamped, shift), shift);
}

function float4Code(level: v128): v128 {
  const size = f32x4.abs(level);
  const upToFour = f32x4.pmin(f32x4.add(size, size), f32x4.add(size, f32x4.splat(2)));
  const magnitude = f32x4.pmin(upToFour, f32x4.add(f32x4.mul(size, f32x4.splat(0.5)), f32x4.splat(4)));
  return f32x4.add(magnitude, v128.and(f32x4.lt(level, f32x4.splat(0)), f32x4.splat(8)));
}

function addToSums(column: usize, a: v128, b: v128): void {
  v128.store(column, f32x4.add(v128.load(column, sums), f32x4.mul(a, b)), sums);
}

/** Widens `lows` and `highs`. */
export function range(start: usize, end: usize, rowBytes: usize): void {
  for (let row = start; row < end; row++) {
    for (let column: usize = 0; column < rowBytes; column += VECTOR) {
      const value = v128.load(row * ROW + column, values);
      v128.store(column, f32x4.pmin(v128.load(column, lows), value), lows);
      v128.store(column, f32x4.pmax(v128.load(column, highs), value), highs);
    }
  }
}

/** Works out what the other kernels need of new `scales` and `zeroPoints`, on a grid from `min` to `max`. */
export function adopt(rowBytes: usize, min: f32, max: f32): void {
  for (let column: usize = 0; column < rowBytes; column += VECTOR) {
    v128.store(column, f32x4.div(f32x4.splat(1), v128.load(column, scales)), inverses);
    v128.store(column, f32x4.sub(f32x4.splat(min), v128.load(column, zeroPoints)), lowest);
    v128.store(column, f32x4.sub(f32x4.splat(max), v128.load(column, zeroPoints)), highest);
  }
}

/** Adds each squared rounding error, in units of the scale, to `sums`: times the value's size, or its row's factor. */
export function error(start: usize, end: usize, rowBytes: usize, float4: bool, bySize: bool): void {
  // A copy of the loop for each case, since these branches inside it cost a quarter of its speed.
  if (float4 && bySize) inline.always(addErrors(start, end, rowBytes, true, true));
  else if (float4) inline.always(addErrors(start, end, rowBytes, true, false));
  else if (bySize) inline.always(addErrors(start, end, rowBytes, false, true));
  else inline.always(addErrors(start, end, rowBytes, false, false));
}

function addErrors(start: usize, end: usize, rowBytes: usize, float4: bool, bySize: bool): void {
  for (let row = start; row < end; row++) {
    const factor = v128.load32_splat(4 * row, rowFactors);
    for (let column: usize = 0; column < rowBytes; column += VECTOR) {
      const value = v128.load(row * ROW + column, values);
      const units = f32x4.mul(value, v128.load(column, inverses));
      const miss = f32x4.sub(units, nearestLevel(units, column, float4));
      addToSums(column, bySize ? f32x4.abs(value) : factor, f32x4.mul(miss, miss));
    }
  }
}

/** Fills `codes`, `nibbles` and `residuals`, and adds the squares of residuals to `sums` and of values to `energies`. */
export function round(start: usize, end: usize, rowBytes: usize, float4: bool): void {
  for (let row = start; row < end; row++) {
    for (let column: usize = 0; column < rowBytes; column += VECTOR) {
      const cell = row * ROW + column;
      const value = v128.load(cell, values);
      const scale = v128.load(column, scales);
      // It divides, as QuantizeLinear does; multiplying by the inverse can land on the other side of a tie.
      const level = nearestLevel(f32x4.div(value, scale), column, float4);
      const code = toInteger(float4 ? float4Code(level) : f32x4.add(level, v128.load(column, zeroPoints)));
      v128.store(cell, code, codes);
      const nibble = v128.and(code, i32x4.splat(15));
      const pairs = v128.or(nibble, i64x2.shr_u(nibble, 28));
      v128.store_lane<u16>(cell / 8, i8x16.swizzle(pairs, i32x4(0x0800, 0, 0, 0)), 0, nibbles);
      const residual = f32x4.sub(value, f32x4.mul(level, scale));
      v128.store(cell, residual, residuals);
      addToSums(column, residual, residual);
      v128.store(column, f32x4.add(v128.load(column, energies), f32x4.mul(value, value)), energies);
    }
  }
}

/** Adds each residual, times its row's factor, to `sums`. */
export function carry(start: usize, end: usize, rowBytes: usize): void {
  for (let row = start; row < end; row++) {
    const factor = v128.load32_splat(4 * row, rowFactors);
    for (let column: usize = 0; column < rowBytes; column += VECTOR)
      addToSums(column, factor, v128.load(row * ROW + column, residuals));
  }
}
