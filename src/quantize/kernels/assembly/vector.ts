/**
 * The files here are AssemblyScript, for the SIMD that JavaScript has no other way to reach. A vector is four floats.
 * Positions are in bytes, and `v128.load(at, array)` reads the vector at byte `at` of an array.
 */
export const VECTOR: usize = 16;

export function clamp(value: v128, low: v128, high: v128): v128 {
  return f32x4.pmin(f32x4.pmax(value, low), high);
}

/** Of whole numbers, with the low 16 bits right. The exact conversion takes several instructions on x86. */
export function toInteger(whole: v128): v128 {
  return f32x4.add(whole, f32x4.splat(1.5 * f32(1 << 23)));
}
