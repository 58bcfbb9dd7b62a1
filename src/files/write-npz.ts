/** Writes NumPy's .npz format, uncompressed and aligned, so that a model can point at the arrays inside the file. */
import { descriptorOf, npyHeader } from '../analysis/weights/npy-header';
import type { Tensor } from '../ir/tensor';
import { FileSink } from '../onnx/write/file-sink';
import { JobError } from '../protocol/errors';

const ALIGNMENT = 64;
const LOCAL_HEADER_BYTES = 30;
/** What a ZIP file holds without its 64-bit extension. */
const MOST = { entries: 0xfffe, bytes: 0xfff00000 };
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

/** Returns the offset of each array's elements. */
export function writeNpz(file: string, arrays: ReadonlyMap<string, Tensor>): Map<string, number> {
  const offsets = new Map<string, number>();
  const directory: Buffer[] = [];
  FileSink.write(file, (sink) => {
    for (const [key, tensor] of arrays) {
      if (arrays.size > MOST.entries || sink.position + tensor.byteLength > MOST.bytes)
        throw new JobError(
          'The adapters are more than one file can hold: 4 GB or 65,534 arrays; extract a part of the model first.',
        );
      const name = Buffer.from(`${key}.npy`);
      const [header, content] = [npyHeader(descriptorOf(tensor.type), tensor.dims), tensor.bytes()];
      const size = header.length + content.length;
      const entry = (extraBytes: number): Buffer =>
        // Version 2.0, UTF-8 names, stored, and a fixed date so that equal adapters give equal files.
        fields(
          [2, 20],
          [2, 0x800],
          [2, 0],
          [2, 0],
          [2, 33],
          [4, checksum],
          [4, size],
          [4, size],
          [2, name.length],
          [2, extraBytes],
        );
      const checksum = crc32([header, content]);
      const padding = paddingField(sink.position + LOCAL_HEADER_BYTES + name.length);
      directory.push(fields([4, 0x02014b50], [2, 20]), entry(0), Buffer.alloc(10), fields([4, sink.position]), name);
      for (const part of [fields([4, 0x04034b50]), entry(padding.length), name, padding, header]) sink.write(part);
      offsets.set(key, sink.position);
      sink.write(content);
    }
    const [start, listing] = [sink.position, Buffer.concat(directory)];
    sink.write(listing);
    sink.write(
      fields([4, 0x06054b50], [4, 0], [2, arrays.size], [2, arrays.size], [4, listing.length], [4, start], [2, 0]),
    );
  });
  return offsets;
}

/** An extra field, of a kind that readers skip, which ends on the alignment. */
function paddingField(position: number): Buffer {
  const length = (ALIGNMENT - ((position + 4) % ALIGNMENT)) % ALIGNMENT;
  return Buffer.concat([fields([2, 0xcafe], [2, length]), Buffer.alloc(length)]);
}

function fields(...list: [bytes: number, value: number][]): Buffer {
  const buffer = Buffer.alloc(list.reduce((sum, [bytes]) => sum + bytes, 0));
  list.reduce((at, [bytes, value]) => buffer.writeUIntLE(value, at, bytes), 0);
  return buffer;
}

function crc32(parts: readonly Uint8Array[]): number {
  let crc = -1;
  for (const part of parts)
    for (let i = 0; i < part.length; i++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ part[i]!) & 0xff]!;
  return ~crc >>> 0;
}
