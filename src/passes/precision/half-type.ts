import { BFLOAT16, FLOAT16, type SmallFloat } from '../../ir/small-float';

export type HalfType = 'float16' | 'bfloat16';

export interface HalfFormat {
  /** As users say it. */
  name: string;
  codec: SmallFloat;
  mantissaBits: number;
  exponentBias: number;
  /** Below this, each halving costs a bit of precision. */
  smallestNormal: number;
  /** It has the exponent of float32, so only the very largest numbers overflow. */
  hasFullRange: boolean;
}

export const HALF_FORMATS: Record<HalfType, HalfFormat> = {
  float16: {
    name: 'fp16',
    codec: FLOAT16,
    mantissaBits: 10,
    exponentBias: 15,
    smallestNormal: 2 ** -14,
    hasFullRange: false,
  },
  bfloat16: {
    name: 'bf16',
    codec: BFLOAT16,
    mantissaBits: 7,
    exponentBias: 127,
    smallestNormal: 2 ** -126,
    hasFullRange: true,
  },
};

/** Numbers below this keep fewer than six bits, and so may be off by a percent or more. */
export function vanishingBelow({ codec }: HalfFormat): number {
  return codec.smallestPositive * 64;
}
