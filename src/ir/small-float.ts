import { roundHalfEven } from './rounding';

/** A floating-point format narrower than float32. */
export interface SmallFloat {
  readonly min: number;
  readonly max: number;
  readonly smallestPositive: number;
  decode(code: number): number;
  /** Rounds to nearest, ties to even. Past the range, `saturate` gives the limit in place of infinity or NaN. */
  encode(value: number, saturate?: boolean): number;
}

/**
 * What a format gives up for NaN and infinity: `ieee` the top exponent, `top-code` the highest code of each sign,
 * `negative-zero` that one code, and `none` nothing, having neither.
 */
type Specials = 'ieee' | 'top-code' | 'negative-zero' | 'none';

const scratch = new DataView(new ArrayBuffer(8));

function exponentOf(size: number): number {
  scratch.setFloat64(0, size);
  return (scratch.getUint16(0) >> 4) - 1023;
}

function smallFloat(exponentBits: number, mantissaBits: number, bias: number, specials: Specials): SmallFloat {
  const sign = 1 << (exponentBits + mantissaBits);
  const steps = 1 << mantissaBits;
  const infinity = sign - steps;
  const top = { ieee: infinity - 1, 'top-code': sign - 2, 'negative-zero': sign - 1, none: sign - 1 }[specials];
  const nan = { ieee: infinity | (steps >> 1), 'top-code': sign - 1, 'negative-zero': sign, none: top }[specials];
  // The distance between neighbouring values at each exponent; subnormals share that of the lowest normal one.
  const spacing = Float64Array.from(
    { length: 1 << exponentBits },
    (_, e) => 2 ** (Math.max(e, 1) - bias - mantissaBits),
  );

  function decode(code: number): number {
    const magnitude = code & (sign - 1);
    if (specials === 'negative-zero' && code === sign) return NaN;
    const exponent = magnitude >> mantissaBits;
    let size = ((magnitude & (steps - 1)) + (exponent ? steps : 0)) * spacing[exponent]!;
    if (magnitude > top) size = specials === 'ieee' && magnitude === infinity ? Infinity : NaN;
    return code & sign ? -size : size;
  }

  function encode(value: number, saturate = false): number {
    if (Number.isNaN(value)) return nan;
    const signBit = value < 0 || Object.is(value, -0) ? sign : 0;
    const size = Math.abs(value);
    const exponent = Math.max(exponentOf(size) + bias, 1);
    // A mantissa that rounds up to the next power of two carries into the exponent by itself.
    const magnitude =
      exponent < spacing.length ? (exponent - 1) * steps + roundHalfEven(size / spacing[exponent]!) : Infinity;
    if (magnitude === 0 && specials === 'negative-zero') return 0;
    if (magnitude <= top) return signBit | magnitude;
    if (saturate || specials === 'none') return signBit | top;
    return signBit | (specials === 'ieee' ? infinity : nan);
  }

  return { min: -decode(top), max: decode(top), smallestPositive: decode(1), decode, encode };
}

export const FLOAT16 = smallFloat(5, 10, 15, 'ieee');
export const BFLOAT16 = smallFloat(8, 7, 127, 'ieee');
export const FLOAT8_E4M3FN = smallFloat(4, 3, 7, 'top-code');
export const FLOAT8_E4M3FNUZ = smallFloat(4, 3, 8, 'negative-zero');
export const FLOAT8_E5M2 = smallFloat(5, 2, 15, 'ieee');
export const FLOAT8_E5M2FNUZ = smallFloat(5, 2, 16, 'negative-zero');
export const FLOAT4_E2M1 = smallFloat(2, 1, 1, 'none');

/** Powers of two only, with no sign and no zero. It rounds up, as Cast does by default. */
export const FLOAT8_E8M0: SmallFloat = {
  min: 2 ** -127,
  max: 2 ** 127,
  smallestPositive: 2 ** -127,
  decode: (code) => (code === 255 ? NaN : 2 ** (code - 127)),
  encode(value, saturate = false) {
    if (Number.isNaN(value)) return 255;
    const size = Math.abs(value);
    const floor = exponentOf(size);
    const code = floor + (size > 2 ** floor ? 1 : 0) + 127;
    return code > 254 ? (saturate ? 254 : 255) : Math.max(code, 0);
  },
};
