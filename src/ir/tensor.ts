import { InputError } from '../protocol/errors';
import { bytesOf, derivedBytes, MemoryBytes, type Annotated, type ByteSource, type CarriedField } from './bytes';
import { byteLengthOf, elementFacts, type ElementType } from './element-type';
import { decodeElements, encodeElements, viewAs, type NumberArray } from './elements';

/** How a file held a tensor, so that writing it back changes nothing. */
export interface TensorOrigin extends Annotated {
  name?: string;
  /** The payload as it was stored, unless that was raw bytes. */
  typedPayload?: CarriedField[];
  /** The data file, as the model names it. */
  externalLocation?: string;
}

/** An immutable array. Its type and shape cost no I/O; each call for its values reads them again. */
export class Tensor {
  constructor(
    readonly type: ElementType,
    readonly dims: readonly number[],
    /** Little-endian and packed. Strings are each a 32-bit length, then that many bytes. */
    readonly data: ByteSource,
    readonly origin?: TensorOrigin,
  ) {}

  /** Takes over `values` when it already is the right kind of array. */
  static of(type: ElementType, dims: readonly number[], values: ArrayLike<number>): Tensor {
    return Tensor.ofBytes(type, dims, encodeElements(type, values));
  }

  static scalar(type: ElementType, value: number): Tensor {
    return Tensor.of(type, [], [value]);
  }

  static vector(type: ElementType, values: ArrayLike<number>): Tensor {
    return Tensor.of(type, [values.length], values);
  }

  static zeros(type: ElementType, dims: readonly number[]): Tensor {
    return Tensor.ofBytes(type, dims, new Uint8Array(byteLengthOf(type, elementCount(dims))));
  }

  static ofBytes(type: ElementType, dims: readonly number[], bytes: ArrayBufferView): Tensor {
    return new Tensor(type, dims, new MemoryBytes(bytesOf(bytes)));
  }

  static ofStrings(dims: readonly number[], strings: readonly (string | Uint8Array)[]): Tensor {
    const parts = strings.flatMap((text) => {
      const bytes = typeof text === 'string' ? Buffer.from(text) : text;
      return [bytesOf(Uint32Array.of(bytes.length)), bytes];
    });
    return Tensor.ofBytes('string', dims, Buffer.concat(parts));
  }

  /**
   * A tensor whose values are worked out whenever they are read, and so take no memory in between. A step that may be
   * applied to its own result names the `source` that it reads.
   */
  static computed(
    type: ElementType,
    dims: readonly number[],
    compute: () => ArrayLike<number>,
    source?: Tensor,
  ): Tensor {
    const byteLength = byteLengthOf(type, elementCount(dims));
    return new Tensor(
      type,
      dims,
      derivedBytes(source?.data, byteLength, () => encodeElements(type, compute())),
    );
  }

  get size(): number {
    return elementCount(this.dims);
  }

  get byteLength(): number {
    return this.data.byteLength;
  }

  /** False when the stored bytes are more or fewer than the shape calls for. */
  get isWhole(): boolean {
    if (this.dims.some((dim) => dim < 0)) return false;
    return elementFacts(this.type).bits === 0 || this.byteLength === byteLengthOf(this.type, this.size);
  }

  bytes(): Uint8Array {
    this.requireWhole();
    return this.data.read();
  }

  /** Elements in row-major order, optionally `count` of them from `start`. Do not change the result. */
  values(start = 0, count = this.size - start): NumberArray {
    this.requireWhole();
    const { bits } = elementFacts(this.type);
    const lead = bits > 0 && bits < 8 ? start % (8 / bits) : 0;
    const bytes = this.data.read(((start - lead) * bits) / 8, byteLengthOf(this.type, count + lead));
    return decodeElements(this.type, bytes, count + lead).subarray(lead);
  }

  floats(start?: number, count?: number): Float32Array {
    const values = this.values(start, count);
    return values instanceof Float32Array ? values : new Float32Array(values);
  }

  /** For small tensors such as shapes and axes. */
  numbers(): number[] {
    return Array.from(this.values());
  }

  bigints(): bigint[] {
    if (this.type === 'int64') return [...viewAs(BigInt64Array, this.bytes())];
    if (this.type === 'uint64') return [...viewAs(BigUint64Array, this.bytes())];
    return this.numbers().map((value) => BigInt(Math.trunc(value)));
  }

  stringBytes(): Buffer[] {
    const bytes = Buffer.from(this.bytes());
    const strings: Buffer[] = [];
    for (let at = 0; at < bytes.length;) {
      const end = at + 4 + bytes.readUInt32LE(at);
      strings.push(bytes.subarray(at + 4, end));
      at = end;
    }
    return strings;
  }

  strings(): string[] {
    return this.stringBytes().map(String);
  }

  reshaped(dims: readonly number[]): Tensor {
    return new Tensor(this.type, dims, this.data);
  }

  private requireWhole(): void {
    if (this.isWhole) return;
    throw new InputError(
      `The tensor "${this.origin?.name ?? ''}" holds ${this.byteLength} bytes, which does not fit ` +
        `${this.type}[${this.dims.join(', ')}]; export the model again.`,
    );
  }
}

export interface SparseTensor {
  dims: readonly number[];
  values: Tensor;
  /** One flat position for each value, or one row of coordinates. */
  indices: Tensor;
  carried?: CarriedField[];
}

export function elementCount(dims: readonly number[]): number {
  let count = 1;
  for (const dim of dims) count *= dim;
  return count;
}
