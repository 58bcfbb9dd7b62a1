/** The arithmetic of QuantizeLinear and DequantizeLinear, one number at a time: real = (level − zeroPoint) × scale. */
import { elementFacts, isInteger, limitsOf, type ElementType } from './element-type';
import { roundHalfEven } from './rounding';
import type { SmallFloat } from './small-float';
import { elementCount, Tensor } from './tensor';

export interface RoundingOptions {
  /** For float8: false lets a number beyond the range become infinity or NaN. */
  saturate?: boolean;
  /** The type that the division is done in. Without one it is float32, as in ONNX Runtime. */
  precision?: ElementType;
}

/** From real numbers to those of one quantized type. */
export class Rounding {
  private readonly min: number;
  private readonly max: number;
  private readonly codec: SmallFloat | undefined;
  private readonly saturate: boolean;
  /** Adding a zero point of 0 turns −0 into 0. The standard adds it for float4, and not for float8. */
  private readonly keepsNegativeZero: boolean;
  private readonly narrow: (value: number) => number;

  constructor(
    readonly type: ElementType,
    { saturate = true, precision = 'float' }: RoundingOptions = {},
  ) {
    ({ min: this.min, max: this.max } = limitsOf(type));
    this.codec = elementFacts(type).codec;
    this.saturate = saturate;
    this.keepsNegativeZero = elementFacts(type).bits === 8;
    this.narrow = narrowingTo(precision);
  }

  /** Where a real number falls, before it is held to the type's range. */
  level(real: number, scale: number, zeroPoint: number): number {
    const quotient = this.narrow(this.narrow(real) / this.narrow(scale));
    if (!this.codec) return roundHalfEven(quotient) + zeroPoint;
    return zeroPoint === 0 && this.keepsNegativeZero ? quotient : quotient + zeroPoint;
  }

  /** What is stored for a level: an integer, or the bits of a float. */
  code(level: number): number {
    if (this.codec) return this.codec.encode(level, this.saturate);
    // NaN becomes the lowest integer.
    return level > this.max ? this.max : level >= this.min ? level : this.min;
  }

  /** The number of the type that a level becomes. */
  held(level: number): number {
    return this.codec ? this.codec.decode(this.code(level)) : this.code(level);
  }
}

function narrowingTo(precision: ElementType): (value: number) => number {
  const { codec } = elementFacts(precision);
  if (codec) return (value) => codec.decode(codec.encode(value));
  return precision === 'double' ? Number : Math.fround;
}

export function realValue(level: number, scale: number, zeroPoint: number): number {
  return Math.fround(level - zeroPoint) * scale;
}

export interface ScaledAlong {
  scale: Tensor;
  zeroPoint?: Tensor;
  /** Without effect where there is one scale. */
  axis: number;
  blockSize?: number;
}

/** A tensor seen as [outer, length, inner] around the axis, and how far each index moves among the scales. */
interface Layout {
  length: number;
  inner: number;
  block: number;
  strides: [outer: number, block: number, inner: number];
}

/** Per tensor, axis or block, and worked out when it is read. Undefined where the parameters or the type do not fit. */
export function quantizeLinear(source: Tensor, parameters: ScaledAlong, rounding: Rounding): Tensor | undefined {
  const { scale, zeroPoint } = parameters;
  const { type } = rounding;
  const { bits, codec } = elementFacts(type);
  const layout = layoutOf(source.dims, parameters);
  const isQuantizedType = codec ? bits <= 8 : isInteger(type) && bits <= 32;
  if (!layout || !isQuantizedType || (zeroPoint && zeroPoint.size !== scale.size)) return undefined;
  const { length, inner, block, strides } = layout;

  const compute = (): Int32Array | Uint8Array => {
    const [values, scales, zeros] = [source.floats(), scale.floats(), zeroPoint?.floats()];
    const codes = bits > 8 ? new Int32Array(values.length) : new Uint8Array(values.length);
    for (let i = 0, outer = 0; i < values.length; outer++) {
      for (let along = 0; along < length; along++) {
        let at = outer * strides[0] + Math.floor(along / block) * strides[1];
        for (const end = i + inner; i < end; i++, at += strides[2])
          codes[i] = rounding.code(rounding.level(values[i]!, scales[at]!, zeros?.[at] ?? 0));
      }
    }
    return codes;
  };
  // The bits of a float are packed as unsigned integers of its width are.
  const packedAs = !codec ? type : bits === 4 ? 'uint4' : 'uint8';
  return new Tensor(type, source.dims, Tensor.computed(packedAs, source.dims, compute).data);
}

function layoutOf(dims: readonly number[], { scale, axis: given, blockSize }: ScaledAlong): Layout | undefined {
  if (scale.size === 1) return { length: 1, inner: elementCount(dims), block: 1, strides: [0, 0, 0] };
  const axis = given < 0 ? given + dims.length : given;
  const [length, inner] = [dims[axis], elementCount(dims.slice(axis + 1))];
  if (length === undefined) return undefined;
  if (!blockSize) return scale.size === length ? { length, inner, block: 1, strides: [0, 1, 0] } : undefined;
  const blocks = Math.ceil(length / blockSize);
  const fits = scale.dims.join() === dims.with(axis, blocks).join();
  return fits ? { length, inner, block: blockSize, strides: [blocks * inner, inner, 1] } : undefined;
}
