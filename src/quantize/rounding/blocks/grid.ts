/** The values that a block can hold: real = (level − zero point) · scale. */
import { limitsOf, type ElementType } from '../../../ir/element-type';
import { FLOAT4_E2M1, FLOAT8_E4M3FN } from '../../../ir/small-float';
import type { Tensor } from '../../../ir/tensor';
import { storableScale } from '../format';
import { slabsOf } from '../channels/slabs';
import { peakOf } from './matrix';

export interface BlockFormat {
  type: 'int4' | 'uint4' | 'int8' | 'uint8' | 'float4e2m1';
  symmetric: boolean;
  blockSize: number;
}

export const NVFP4: BlockFormat = { type: 'float4e2m1', symmetric: true, blockSize: 16 };

export interface Grid extends BlockFormat {
  min: number;
  max: number;
  /** The zero point of a symmetric grid. */
  middle: number;
  /** For NVFP4, whose block scales are FP8 multiples of it. */
  globalScale?: number;
  /** The type of the weight, in which integer blocks store their scales. */
  scaleType: ElementType;
}

const SMALLEST_NORMAL_FLOAT = 2 ** -126;

export function gridFor(format: BlockFormat, weight: Tensor): Grid {
  const { min, max } = limitsOf(format.type);
  const grid = { ...format, min, max, middle: min === 0 ? (max + 1) / 2 : 0, scaleType: weight.type };
  if (format.type !== 'float4e2m1') return grid;
  let peak = 0;
  for (const { values } of slabsOf(weight)) peak = Math.max(peak, peakOf(values));
  return { ...grid, globalScale: globalScaleFor(peak) };
}

/** Gives the block that holds `peak` the largest FP8 scale. */
export function globalScaleFor(peak: number): number {
  const scale = Math.fround(peak / (FLOAT4_E2M1.max * FLOAT8_E4M3FN.max));
  return scale * FLOAT8_E4M3FN.smallestPositive < SMALLEST_NORMAL_FLOAT ? 1 : scale;
}

/** Moves each scale to the nearest that the model can hold, which is always positive. */
export function makeStorable({ globalScale, scaleType }: Grid, scales: Float32Array): void {
  if (globalScale) {
    for (let at = 0; at < scales.length; at++) {
      const multiple = FLOAT8_E4M3FN.decode(FLOAT8_E4M3FN.encode(scales[at]! / globalScale, true));
      scales[at] = Math.max(multiple, FLOAT8_E4M3FN.smallestPositive) * globalScale;
    }
    return;
  }
  for (let at = 0; at < scales.length; at++)
    if (scales[at]! < SMALLEST_NORMAL_FLOAT) scales[at] = SMALLEST_NORMAL_FLOAT;
  if (scaleType !== 'float')
    for (let at = 0; at < scales.length; at++) scales[at] = storableScale(scales[at]!, scaleType);
}
