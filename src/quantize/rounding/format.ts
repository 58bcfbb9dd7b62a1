/** The arithmetic of linear quantization: real = (stored − zeroPoint) · scale. */
import type { Range } from '../../analysis/clip-bounds';
import { elementFacts, isFloat, limitsOf, type ElementType } from '../../ir/element-type';
import { roundHalfEven } from '../../ir/rounding';

export type QuantizedType = 'int8' | 'uint8' | 'int16' | 'uint16' | 'float8e4m3fn' | 'float8e5m2';

export interface Format {
  type: QuantizedType;
  symmetric: boolean;
  /** One bit fewer. */
  reduced?: boolean;
  /** Scales are powers of two: the first that clips nothing, or the one with the least error. */
  powerOfTwo?: 'no-overflow' | 'least-error';
}

export interface Parameters {
  scale: number;
  zeroPoint: number;
}

const SMALLEST_NORMAL_FLOAT = 2 ** -126;

/** The stored values that a range is mapped onto. Symmetric signed formats leave out their lowest, as ±127 does. */
export function levelsOf({ type, symmetric, reduced }: Format): Range {
  const { min, max } = limitsOf(type);
  if (isFloat(type)) return { min, max };
  if (reduced) return min === 0 ? { min, max: max >> 1 } : { min: min / 2, max: -min / 2 };
  return { min: symmetric && min < 0 ? -max : min, max };
}

/** True where a range is too narrow to have a scale of its own. */
export function isEmptyRange({ min, max }: Range, levels: Range): boolean {
  return (Math.max(max, 0) - Math.min(min, 0)) / (levels.max - levels.min) < SMALLEST_NORMAL_FLOAT;
}

/** The range is widened to hold 0. `scaleType` is the float type that the scale will be stored in. */
export function parametersFor(
  range: Range,
  format: Format,
  scaleType: ElementType = 'float',
  levels = levelsOf(format),
): Parameters {
  const peak = Math.max(-range.min, range.max, 0);
  const [min, max] = format.symmetric ? [-peak, peak] : [Math.min(range.min, 0), Math.max(range.max, 0)];
  if (isEmptyRange({ min, max }, levels)) return { scale: 1, zeroPoint: 0 };
  const exact = (max - min) / (levels.max - levels.min);
  const scale = format.powerOfTwo ? 2 ** Math.ceil(Math.log2(exact)) : exact;
  const zeroPoint = roundHalfEven(format.symmetric ? (levels.min + levels.max) / 2 : levels.min - min / scale);
  return { scale: storableScale(scale, scaleType), zeroPoint };
}

/** A half-precision scale rounds up, so that it is never zero and clips nothing. */
export function storableScale(scale: number, scaleType: ElementType): number {
  const { codec } = elementFacts(scaleType);
  if (!codec) return Math.fround(scale);
  const code = codec.encode(scale, true);
  return Math.min(codec.decode(codec.decode(code) < scale ? code + 1 : code), codec.max);
}

/** The real values that QuantizeLinear can produce. */
export function coveredRange({ scale, zeroPoint }: Parameters, type: QuantizedType): Range {
  const { min, max } = limitsOf(type);
  return { min: (min - zeroPoint) * scale, max: (max - zeroPoint) * scale };
}

/** The same format at 16 bits. */
export function widened(format: Format): Format {
  return { ...format, type: format.type.startsWith('uint') ? 'uint16' : 'int16', reduced: false };
}
