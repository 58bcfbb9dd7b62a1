/** NumPy's .npy format: a magic string, a header that is a Python dict, then the elements. */
import type { ElementType } from '../../ir/element-type';
import { elementCount, Tensor } from '../../ir/tensor';
import { transposeBytes } from '../../ir/transpose';
import type { StreamReader } from './stream-reader';

const MAGIC = '\x93NUMPY';
const LONGEST_HEADER = 1 << 16;

const ELEMENTS: Record<string, ElementType> = {
  f2: 'float16',
  f4: 'float',
  f8: 'double',
  i1: 'int8',
  i2: 'int16',
  i4: 'int32',
  i8: 'int64',
  u1: 'uint8',
  u2: 'uint16',
  u4: 'uint32',
  u8: 'uint64',
  b1: 'bool',
};

export interface NpyHeader {
  /** As NumPy writes it, such as "<f4". */
  descriptor: string;
  /** Undefined for what no model can take: objects, records, dates. */
  element: ElementType | undefined;
  itemBytes: number;
  shape: number[];
  fortranOrder: boolean;
}

/** `size` is that of the whole file, which the header must agree with. */
export async function readNpyHeader(reader: StreamReader, size: number): Promise<NpyHeader> {
  const start = size >= 10 ? await reader.read(8) : undefined;
  if (start?.toString('latin1', 0, 6) !== MAGIC) throw new Error('it is not in NumPy format');
  const lengthBytes = start[6] === 1 ? 2 : 4;
  const length = (await reader.read(lengthBytes)).readUIntLE(0, lengthBytes);
  if (length > LONGEST_HEADER) throw new Error('its header is damaged');
  const header = parseHeader((await reader.read(length)).toString('latin1'));
  const needed = 8 + lengthBytes + length + elementCount(header.shape) * header.itemBytes;
  if (header.element && needed > size) throw new Error(`it is cut off at ${size} of ${needed} bytes`);
  return header;
}

function parseHeader(text: string): NpyHeader {
  const descriptor = /['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)/.exec(text);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text);
  const dims = /['"]shape['"]\s*:\s*\(([\d,\sL]*)\)/.exec(text);
  if (!descriptor || !order || !dims) throw new Error('its header is damaged');
  const [, kind = '', width = '0'] = /^[<>|=]?([a-zA-Z])(\d+)$/.exec(descriptor[1] ?? '') ?? [];
  const isText = (kind === 'U' || kind === 'S') && Number(width) > 0;
  return {
    descriptor: descriptor[1] ?? 'records',
    element: isText ? 'string' : ELEMENTS[kind + width],
    itemBytes: Number(width) * (kind === 'U' ? 4 : 1),
    shape: (dims[1]?.match(/\d+/g) ?? []).map(Number),
    fortranOrder: order[1] === 'True',
  };
}

/** Reads the elements of one array in row-major order, moving forward only. */
export class NpyCursor {
  private position = 0;
  private whole: Buffer | undefined;

  constructor(
    private readonly reader: StreamReader,
    private readonly header: NpyHeader,
  ) {}

  /** The elements from `start` on, as a tensor of the given shape. */
  async read(start: number, dims: readonly number[]): Promise<Tensor> {
    const { itemBytes, fortranOrder, shape, element = 'undefined' } = this.header;
    const [from, length] = [start * itemBytes, elementCount(dims) * itemBytes];
    let bytes: Buffer;
    if (fortranOrder || length === elementCount(shape) * itemBytes) {
      bytes = (this.whole ??= await this.readWhole()).subarray(from, from + length);
    } else {
      await this.reader.skip(from - this.position);
      bytes = await this.take(length);
      this.position = from + length;
    }
    return element === 'string' ? Tensor.ofStrings(dims, this.strings(bytes)) : Tensor.ofBytes(element, dims, bytes);
  }

  private async readWhole(): Promise<Buffer> {
    const { shape, itemBytes, fortranOrder } = this.header;
    const bytes = await this.take(elementCount(shape) * itemBytes);
    if (!fortranOrder) return bytes;
    const reversed = shape.map((_, axis) => shape.length - 1 - axis);
    return Buffer.from(transposeBytes(bytes, itemBytes, shape.toReversed(), reversed).buffer);
  }

  private async take(length: number): Promise<Buffer> {
    const bytes = await this.reader.read(length);
    const { descriptor, itemBytes } = this.header;
    if (descriptor[0] !== '>' || descriptor[1] === 'S' || itemBytes === 1) return bytes;
    const width = descriptor[1] === 'U' ? 4 : itemBytes;
    return width === 2 ? bytes.swap16() : width === 4 ? bytes.swap32() : bytes.swap64();
  }

  /** Fixed-width and padded with zeros: UTF-32 for dtype U, bytes for dtype S. */
  private strings(bytes: Buffer): string[] {
    const { itemBytes, descriptor } = this.header;
    return Array.from({ length: bytes.length / itemBytes }, (_, index) => {
      const item = new Uint8Array(bytes.subarray(index * itemBytes, (index + 1) * itemBytes));
      const text = descriptor.includes('U')
        ? Array.from(new Uint32Array(item.buffer), (code) => String.fromCodePoint(code)).join('')
        : Buffer.from(item).toString();
      return text.replace(/\0+$/, '');
    });
  }
}
