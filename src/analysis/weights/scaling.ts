import { elementFacts, isFloat, limitsOf, type ElementType } from '../../ir/element-type';
import type { NumberArray } from '../../ir/elements';
import { realValue, type Rounding } from '../../ir/linear-quantization';
import type { Node } from '../../ir/node';
import type { Interval } from '../../protocol/weights';
import { roundingOf } from '../quantization/parameter-values';
import type { Elements } from './elements';
import { spread } from './spread';

/** A piece of a weight, with the parameters of each of its elements. */
export interface ScaledSlab {
  codes: NumberArray;
  scales: NumberArray;
  zeroPoints: NumberArray;
  /** How many floats lay beyond what the Q can represent. */
  clipped: number;
}

/** The arithmetic between a weight's stored, quantized and real numbers. */
export class Scaling {
  /** The scales as they are stored, one for each group. */
  readonly scales: Elements;
  /** For each axis, how many neighbours share a scale. */
  readonly groups: readonly number[];
  readonly limits: Interval;
  /** From the highest code to the one below it. */
  readonly lastStep: number;
  /** The file holds floats, and a Q makes the codes. */
  readonly isStoredInFloat: boolean;
  /** Always in float32, whatever narrower type the model computes in. */
  readonly dequantized: Elements;
  private readonly spreadScales: Elements;
  private readonly rounding: Rounding;

  constructor(
    private readonly stored: Elements,
    readonly type: ElementType,
    { scales, groups }: { scales: Elements; groups: readonly number[] },
    private readonly zeroPoints: Elements,
    quantizer: Node | undefined,
  ) {
    this.scales = scales;
    this.groups = groups;
    this.limits = limitsOf(type);
    const { codec } = elementFacts(type);
    this.lastStep = codec ? codec.max - codec.decode(codec.encode(codec.max) - 1) : 1;
    this.isStoredInFloat = Boolean(quantizer) || (isFloat(stored.type) && elementFacts(stored.type).bits > 8);
    this.spreadScales = spread(scales, stored.dims, groups);
    this.rounding = roundingOf(quantizer, type);
    this.dequantized = {
      type: 'float',
      dims: stored.dims,
      read: (start, count) => realValues(this.read(start, count)),
    };
  }

  read(start: number, count: number): ScaledSlab {
    const values = this.stored.read(start, count);
    const [scales, zeroPoints] = [this.spreadScales.read(start, count), this.zeroPoints.read(start, count)];
    if (!this.isStoredInFloat) return { codes: values, scales, zeroPoints, clipped: 0 };

    const { min, max } = this.limits;
    const { codec } = elementFacts(this.type);
    // A float just past the limit would have rounded to it anyway.
    const slack = codec ? this.lastStep / 2 : 0;
    const codes = new Float64Array(count);
    let clipped = 0;
    for (let i = 0; i < count; i++) {
      const level = this.rounding.level(values[i]!, scales[i]!, zeroPoints[i]!);
      if (level < min - slack || level > max + slack) clipped++;
      codes[i] = this.rounding.held(level);
    }
    return { codes, scales, zeroPoints, clipped };
  }
}

export function realValues({ codes, scales, zeroPoints }: ScaledSlab): Float32Array {
  const values = new Float32Array(codes.length);
  for (let i = 0; i < values.length; i++) values[i] = realValue(codes[i]!, scales[i]!, zeroPoints[i]!);
  return values;
}
