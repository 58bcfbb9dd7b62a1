/** Conversion between numbers and the little-endian, packed bytes of each element type. */
import { bytesOf } from './bytes';
import { byteLengthOf, elementFacts, type ElementType } from './element-type';
import type { SmallFloat } from './small-float';

const NATIVE = {
  float: Float32Array,
  double: Float64Array,
  complex64: Float32Array,
  complex128: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  bool: Uint8Array,
};
export type NumberArray = InstanceType<(typeof NATIVE)[keyof typeof NATIVE]> | Float32Array | Uint8Array | Int8Array;

interface ArrayType<T> {
  new (buffer: ArrayBuffer, offset: number, length: number): T;
  BYTES_PER_ELEMENT: number;
}

function isNative(type: ElementType): type is keyof typeof NATIVE {
  return type in NATIVE;
}

/** Views the bytes as wider elements, copying only when they are not aligned. */
export function viewAs<T>(Type: ArrayType<T>, bytes: Uint8Array): T {
  const width = Type.BYTES_PER_ELEMENT;
  const length = Math.floor(bytes.length / width);
  return bytes.byteOffset % width === 0 && bytes.buffer instanceof ArrayBuffer
    ? new Type(bytes.buffer, bytes.byteOffset, length)
    : new Type(new Uint8Array(bytes).buffer, 0, length);
}

/** 64-bit integers past 2^53 lose their last digits; a complex element gives two numbers. */
export function decodeElements(type: ElementType, bytes: Uint8Array, count: number): NumberArray {
  if (isNative(type)) return viewAs<NumberArray>(NATIVE[type], bytes);
  if (type === 'int64') return Float64Array.from(viewAs(BigInt64Array, bytes), Number);
  if (type === 'uint64') return Float64Array.from(viewAs(BigUint64Array, bytes), Number);
  const { kind, bits, codec } = elementFacts(type);
  if (bits === 0) throw new TypeError(`A tensor of type ${type} holds no numbers.`);
  const codes = bits === 16 ? viewAs(Uint16Array, bytes) : unpack(bytes, bits, count);
  if (codec) {
    const values = new Float32Array(codes.length);
    const table = values.length > 1 << bits ? decodingTable(codec, bits) : undefined;
    if (table) for (let i = 0; i < values.length; i++) values[i] = table[codes[i]!]!;
    else for (let i = 0; i < values.length; i++) values[i] = codec.decode(codes[i]!);
    return values;
  }
  const unused = 32 - bits;
  return kind === 'int' ? new Int8Array(codes).map((code) => (code << unused) >> unused) : codes;
}

const decodingTables = new Map<SmallFloat, Float32Array>();

/** The value of every code, which is several times faster to look up than to work out. */
function decodingTable(codec: SmallFloat, bits: number): Float32Array {
  const table = decodingTables.get(codec) ?? Float32Array.from({ length: 1 << bits }, (_, code) => codec.decode(code));
  decodingTables.set(codec, table);
  return table;
}

/** Floats are rounded to the type. Integers must already be whole and in range. */
export function encodeElements(type: ElementType, values: ArrayLike<number>): Uint8Array {
  if (isNative(type)) return bytesOf(values instanceof NATIVE[type] ? values : new NATIVE[type](values));
  if (type === 'int64') return bytesOf(BigInt64Array.from(values, (value) => clampedBigInt(value, 63n)));
  if (type === 'uint64') return bytesOf(BigUint64Array.from(values, (value) => clampedBigInt(value, 64n)));
  const { bits, codec } = elementFacts(type);
  if (bits === 0) throw new TypeError(`A tensor of type ${type} holds no numbers.`);
  const codes = bits === 16 ? new Uint16Array(values.length) : new Uint8Array(values.length);
  if (codec) for (let i = 0; i < codes.length; i++) codes[i] = codec.encode(values[i]!);
  else codes.set(values);
  return bits < 8 ? pack(codes, type) : bytesOf(codes);
}

/** The largest int64, which Slice uses for "to the end", becomes 2^63 as a number and must not wrap round. */
function clampedBigInt(value: number, bits: bigint): bigint {
  const limit = 1n << bits;
  if (value >= limit) return limit - 1n;
  return value <= -limit ? -limit : BigInt(Math.trunc(value));
}

function unpack(bytes: Uint8Array, bits: number, count: number): Uint8Array<ArrayBuffer> {
  const codes = new Uint8Array(count);
  const mask = (1 << bits) - 1;
  const perByte = 8 / bits;
  for (let i = 0, byte = 0; i < count; byte++) {
    for (let slot = 0; slot < perByte && i < count; slot++) codes[i++] = (bytes[byte]! >> (slot * bits)) & mask;
  }
  return codes;
}

/** The first element of each byte takes its low bits. */
function pack(codes: ArrayLike<number>, type: ElementType): Uint8Array {
  const { bits } = elementFacts(type);
  const bytes = new Uint8Array(byteLengthOf(type, codes.length));
  const mask = (1 << bits) - 1;
  for (let i = 0, byte = 0; i < codes.length; byte++) {
    let packed = 0;
    for (let shift = 0; shift < 8 && i < codes.length; shift += bits) packed |= (codes[i++]! & mask) << shift;
    bytes[byte] = packed;
  }
  return bytes;
}
