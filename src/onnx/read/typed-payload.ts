/** Turns the typed fields of a tensor (float_data, int32_data and so on) into raw bytes, when they are asked for. */
import protobuf from 'protobufjs/minimal.js';
import { ComputedBytes, MemoryBytes, type ByteSource, type CarriedField } from '../../ir/bytes';
import { byteLengthOf, elementFacts, type ElementType } from '../../ir/element-type';
import { elementCount, Tensor } from '../../ir/tensor';
import { InputError, JobError } from '../../protocol/errors';
import { WireType } from '../codes';
import { FileBytes } from '../file-bytes';
import { TensorField } from '../generated/wire-format';

const FIXED_WIDTHS = new Map<number, number>([
  [TensorField.float_data, 4],
  [TensorField.double_data, 8],
]);

export const TYPED_FIELDS: ReadonlySet<number> = new Set([
  ...FIXED_WIDTHS.keys(),
  TensorField.int32_data,
  TensorField.int64_data,
  TensorField.uint64_data,
  TensorField.string_data,
]);

export function typedPayload(name: string, type: ElementType, dims: number[], fields: CarriedField[]): ByteSource {
  const damaged = (): InputError =>
    new InputError(
      `The values of the tensor "${name}" do not fit its shape [${dims.join(', ')}]; export the model again.`,
    );
  const guarded = <T>(decode: () => T): T => {
    try {
      return decode();
    } catch (error) {
      throw error instanceof JobError ? error : damaged();
    }
  };
  if (type === 'string') return guarded(() => decodeStrings(fields));
  const byteLength = byteLengthOf(type, elementCount(dims));
  // One stored byte stands for at most eight, so a declared size beyond that is never allocated.
  const storedBytes = fields.reduce((sum, { bytes }) => sum + bytes.byteLength, 0);
  if (!(byteLength >= 0 && byteLength <= storedBytes * 8)) return new MemoryBytes(new Uint8Array(0));
  return (
    packedInPlace(fields, byteLength) ??
    new ComputedBytes(byteLength, () => guarded(() => decodeNumbers(type, byteLength, fields)))
  );
}

/** Packed floats and doubles already are raw bytes, behind a tag and a length. */
function packedInPlace([field, ...others]: CarriedField[], byteLength: number): ByteSource | undefined {
  if (!field || others.length > 0 || !FIXED_WIDTHS.has(field.id) || !(field.bytes instanceof FileBytes))
    return undefined;
  const header = protobuf.Writer.create()
    .uint32((field.id << 3) | WireType.delimited)
    .uint32(byteLength)
    .finish().length;
  const { file, offset } = field.bytes;
  return field.bytes.byteLength === header + byteLength ? new FileBytes(file, offset + header, byteLength) : undefined;
}

function decodeStrings(fields: CarriedField[]): ByteSource {
  const strings: Uint8Array[] = [];
  for (const { bytes } of fields) {
    const reader = new protobuf.Reader(bytes.read());
    while (reader.pos < reader.len) {
      reader.uint32();
      strings.push(reader.bytes());
    }
  }
  return Tensor.ofStrings([], strings).data;
}

function decodeNumbers(type: ElementType, byteLength: number, fields: CarriedField[]): Uint8Array {
  const output = Buffer.alloc(byteLength);
  // Sub-byte types come already packed, one byte to an entry.
  const width = Math.max(1, elementFacts(type).bits / 8);
  let at = 0;
  for (const { id, bytes } of fields) {
    const reader = new protobuf.Reader(bytes.read());
    const fixedWidth = FIXED_WIDTHS.get(id);
    while (reader.pos < reader.len) {
      const packed = (reader.uint32() & 7) === WireType.delimited;
      const end = packed ? reader.uint32() + reader.pos : reader.pos + (fixedWidth ?? 1);
      if (fixedWidth) {
        output.set(reader.buf.subarray(reader.pos, end), at);
        at += end - reader.pos;
        reader.pos = end;
      }
      while (reader.pos < end) {
        if (width === 8) {
          const { low, high } = reader.int64();
          at = output.writeInt32LE(high, output.writeInt32LE(low, at));
        } else {
          at = output.writeUIntLE(reader.uint32() % 2 ** (8 * width), at, width);
        }
      }
    }
  }
  if (at !== byteLength) throw new RangeError('too few values');
  return output;
}
