import type { Range } from '../../analysis/clip-bounds';
import { parameterValues } from '../../analysis/quantization/parameter-values';
import type { Quantization } from '../../analysis/quantization/parameters';
import { isFloat, limitsOf, type ElementType } from '../../ir/element-type';
import { roundHalfEven } from '../../ir/rounding';
import { Tensor } from '../../ir/tensor';

/** The values that an activation quantizer with one fixed scale can give. */
export class Grid {
  private constructor(
    private readonly type: ElementType,
    private readonly scale: number,
    private readonly zeroPoint: number,
  ) {}

  static of(quantization: Quantization | undefined): Grid | undefined {
    if (!quantization?.type || quantization.granularity !== 'tensor') return undefined;
    const { scales, zeroPoints } = parameterValues(quantization, 1);
    return scales?.[0] && zeroPoints ? new Grid(quantization.type, scales[0], zeroPoints[0] ?? 0) : undefined;
  }

  /** Values outside this range are clipped. */
  get range(): Range {
    const { min, max } = limitsOf(this.type);
    return { min: (min - this.zeroPoint - 0.5) * this.scale, max: (max - this.zeroPoint + 0.5) * this.scale };
  }

  levels(real: Float32Array): Float32Array {
    const { type, scale, zeroPoint } = this;
    const { min, max } = limitsOf(type);
    const whole = !isFloat(type);
    const levels = new Float32Array(real.length);
    for (let i = 0; i < real.length; i++) {
      const steps = Math.fround(real[i]! / scale);
      const level = (whole ? roundHalfEven(steps) : steps) + zeroPoint;
      levels[i] = level < min ? min : level > max ? max : level;
    }
    return whole ? levels : Tensor.vector(type, levels).floats();
  }

  real(levels: ArrayLike<number>): Float32Array {
    const { scale, zeroPoint } = this;
    const real = new Float32Array(levels.length);
    for (let i = 0; i < real.length; i++) real[i] = (levels[i]! - zeroPoint) * scale;
    return real;
  }
}
