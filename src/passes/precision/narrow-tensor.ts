/** The loops over every element of a float32 weight. They go piece by piece, so none is ever whole in memory. */
import { bytesOf, type ByteSource } from '../../ir/bytes';
import { viewAs } from '../../ir/elements';
import { Tensor } from '../../ir/tensor';
import { releaseMemory } from '../../runtime/memory';
import { HALF_FORMATS, type HalfFormat, type HalfType } from './half-type';

const SIZE_BITS = 0x7fffffff;
const INFINITY_BITS = 0x7f800000;

const bitsOf = (value: number): number => new Int32Array(Float32Array.of(value).buffer)[0]!;
const floatOf = (bits: number): number => new Float32Array(Int32Array.of(bits).buffer)[0]!;

/** The largest and smallest sizes among the finite numbers other than zero: 0 and Infinity where there is none. */
export interface Magnitudes {
  peak: number;
  least: number;
}

export function magnitudesOf(tensor: Tensor): Magnitudes {
  let [peak, least] = [0, INFINITY_BITS];
  for (const chunk of tensor.data.chunks()) {
    // Floats of one sign are in the same order as their bits.
    const bits = viewAs(Int32Array, chunk);
    for (let i = 0; i < bits.length; i++) {
      const size = bits[i]! & SIZE_BITS;
      if (size > peak && size < INFINITY_BITS) peak = size;
      if (size < least && size > 0) least = size;
    }
  }
  releaseMemory();
  return { peak: floatOf(peak), least: floatOf(least) };
}

/** Rounded to nearest when it is read. With `neverZero`, what would round to zero becomes the smallest value. */
export function narrowed(tensor: Tensor, type: HalfType, { neverZero = false } = {}): Tensor {
  const origin = tensor.origin && { ...tensor.origin, typedPayload: undefined };
  return new Tensor(type, tensor.dims, new NarrowedBytes(tensor.data, HALF_FORMATS[type], neverZero), origin);
}

class NarrowedBytes implements ByteSource {
  constructor(
    private readonly source: ByteSource,
    private readonly format: HalfFormat,
    private readonly neverZero: boolean,
  ) {}

  get byteLength(): number {
    return this.source.byteLength / 2;
  }

  read(offset = 0, length = this.byteLength - offset): Uint8Array {
    return this.narrow(this.source.read(offset * 2, length * 2));
  }

  *chunks(): Iterable<Uint8Array> {
    for (const chunk of this.source.chunks()) {
      yield this.narrow(chunk);
      releaseMemory();
    }
  }

  /** A normal number only needs its bits shifted, which is ten times faster than the codec. */
  private narrow(bytes: Uint8Array): Uint8Array {
    const { codec, mantissaBits, exponentBias, smallestNormal } = this.format;
    const [values, bits] = [viewAs(Float32Array, bytes), viewAs(Int32Array, bytes)];
    const [lowest, highest] = [bitsOf(smallestNormal), bitsOf(codec.max)];
    const shift = 23 - mantissaBits;
    const offset = (1 << (shift - 1)) - 1 - ((127 - exponentBias) << 23);
    const codes = new Uint16Array(bits.length);
    for (let i = 0; i < codes.length; i++) {
      const size = bits[i]! & SIZE_BITS;
      if (size >= lowest && size <= highest) {
        codes[i] = ((bits[i]! >>> 16) & 0x8000) | ((size + offset + ((size >> shift) & 1)) >> shift);
      } else {
        const code = codec.encode(values[i]!);
        codes[i] = this.neverZero && size > 0 && (code & 0x7fff) === 0 ? code + 1 : code;
      }
    }
    return bytesOf(codes);
  }
}
