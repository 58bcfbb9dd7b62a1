/** Writes .npy and .npz files in the forms that NumPy does. */
import { writeFileSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import type { Tensor } from '../../src/ir/tensor';
import { transposed } from '../../src/ir/transpose';

const DESCRIPTORS = { float: 'f4', double: 'f8', float16: 'f2', int32: 'i4', int64: 'i8', uint8: 'u1', bool: 'b1' };

export function npy(tensor: Tensor, { fortran = false, bigEndian = false, version = 1, descriptor = '' } = {}): Buffer {
  const stored = fortran
    ? transposed(
        tensor,
        tensor.dims.map((_, axis) => tensor.dims.length - 1 - axis),
      )
    : tensor;
  const body = Buffer.from(stored.bytes());
  const width = Number(DESCRIPTORS[tensor.type][1]);
  if (bigEndian) for (let at = 0; at < body.length; at += width) body.subarray(at, at + width).reverse();
  const type = descriptor || (width === 1 ? '|' : bigEndian ? '>' : '<') + DESCRIPTORS[tensor.type];
  const shape = tensor.dims.join(', ') + (tensor.dims.length === 1 ? ',' : '');
  const header =
    `{'descr': '${type}', 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': (${shape}), }`.padEnd(117) + '\n';
  const length = Buffer.alloc(version === 1 ? 2 : 4);
  length.writeUInt16LE(header.length);
  return Buffer.concat([
    Buffer.from(`\x93NUMPY${String.fromCharCode(version)}\0`, 'latin1'),
    length,
    Buffer.from(header),
    body,
  ]);
}

function littleEndian(...fields: [value: number, bytes: number][]): Buffer {
  return Buffer.concat(
    fields.map(([value, bytes]) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer, 0, bytes)),
  );
}

function crc32(bytes: Buffer): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

/** Arrays are tensors, or .npy files that are already encoded. */
export function npz(arrays: Record<string, Tensor | Buffer>, { compressed = false, zip64 = false } = {}): Buffer {
  const [files, directory]: Buffer[][] = [[], []];
  let offset = 0;
  for (const [key, array] of Object.entries(arrays)) {
    const [name, content] = [Buffer.from(`${key}.npy`), Buffer.isBuffer(array) ? array : npy(array)];
    const stored = compressed ? deflateRawSync(content) : content;
    const extra = zip64 ? littleEndian([1, 2], [16, 2], [content.length, 8], [stored.length, 8]) : Buffer.alloc(0);
    const size = (bytes: Buffer): [number, number] => [zip64 ? 0xffffffff : bytes.length, 4];
    const shared = littleEndian(
      [45, 2],
      [0x800, 2],
      [compressed ? 8 : 0, 2],
      [0, 2],
      [33, 2],
      [crc32(content), 4],
      size(stored),
      size(content),
      [name.length, 2],
      [extra.length, 2],
    );
    directory.push(
      Buffer.concat([
        littleEndian([0x02014b50, 4], [45, 2]),
        shared,
        Buffer.alloc(10),
        littleEndian([offset, 4]),
        name,
        extra,
      ]),
    );
    files.push(Buffer.concat([littleEndian([0x04034b50, 4]), shared, name, extra, stored]));
    offset += files.at(-1).length;
  }
  const listing = Buffer.concat(directory);
  const end = littleEndian(
    [0x06054b50, 4],
    [0, 4],
    [files.length, 2],
    [files.length, 2],
    [listing.length, 4],
    [offset, 4],
    [0, 2],
  );
  return Buffer.concat([...files, listing, end]);
}

export function saveNpz(file: string, arrays: Record<string, Tensor | Buffer>, options = {}): string {
  writeFileSync(file, npz(arrays, options));
  return file;
}
