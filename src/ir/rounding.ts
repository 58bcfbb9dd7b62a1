/** Adding this pushes the fraction out of a double, which the processor rounds half to even. */
const SHIFT = 2 ** 52 + 2 ** 51;

/** ONNX's rounding, which Math.round is not. Exact below 2^51 in size. */
export function roundHalfEven(value: number): number {
  return value + SHIFT - SHIFT;
}
