/** A safetensors file: eight bytes with the length of a JSON header, the header, and then the tensors' bytes. */
import { statSync } from 'node:fs';
import * as z from 'zod';
import { byteLengthOf, type ElementType } from '../../ir/element-type';
import { elementCount, Tensor } from '../../ir/tensor';
import { FileBytes, SourceFile } from '../../onnx/file-bytes';
import { HEAD_BYTES, identifyLookalike } from '../../onnx/read/identify';
import { isObject } from '../../protocol/collections';
import { InputError, unlessFailed } from '../../protocol/errors';
import { formatWhole } from '../../protocol/format';

const LENGTH_BYTES = 8;
/** The format's own limit. */
const LONGEST_HEADER = 100e6;
const FLOAT_TYPES = new Map<string, ElementType>([
  ['F32', 'float'],
  ['F16', 'float16'],
  ['BF16', 'bfloat16'],
]);

const size = z.int().min(0);
const ENTRY = z.object({ dtype: z.string(), shape: z.array(size), data_offsets: z.tuple([size, size]) });

export interface StoredTensor {
  file: SourceFile;
  /** As the format names it, such as BF16. */
  dtype: string;
  /** Unread. Absent unless it is fp32, fp16 or bf16. */
  tensor?: Tensor;
}

/** Reads the header, and checks that the file holds all that it lists. */
export function readSafetensors(location: string): Map<string, StoredTensor> {
  const stats = unlessFailed(() => statSync(location));
  if (!stats?.isFile()) throw new InputError(`${location} is missing; download it, and put it with the other files.`);
  const file = new SourceFile(location, stats);
  const { header, dataStart } = readHeader(file);
  const tensors = new Map<string, StoredTensor>();
  for (const [name, given] of Object.entries(header)) {
    if (name === '__metadata__') continue;
    const entry = ENTRY.safeParse(given).data;
    if (!entry) throw damaged(file, `its entry for "${name}" cannot be read`);
    const {
      dtype,
      shape,
      data_offsets: [start, end],
    } = entry;
    if (dataStart + end > file.size) throw cutOff(file, `the end of the tensor "${name}"`);
    const type = FLOAT_TYPES.get(dtype);
    if (type && end - start !== byteLengthOf(type, elementCount(shape)))
      throw damaged(file, `"${name}" has ${end - start} bytes, which does not fit ${dtype} [${shape.join(', ')}]`);
    const tensor = type && new Tensor(type, shape, new FileBytes(file, dataStart + start, end - start));
    tensors.set(name, { file, dtype, tensor });
  }
  return tensors;
}

function readHeader(file: SourceFile): { header: Record<string, unknown>; dataStart: number } {
  const textAt = (offset: number, length: number): Buffer => Buffer.from(new FileBytes(file, offset, length).read());
  const head = textAt(0, Math.min(file.size, HEAD_BYTES));
  if (!head.includes('\0\0\0\0{') && head.length > LENGTH_BYTES)
    throw new InputError(`${file.path} is ${identifyLookalike(head) ?? 'no safetensors file; download it again'}.`);
  const length = head.length > LENGTH_BYTES ? head.readUInt32LE(0) : Infinity;
  if (LENGTH_BYTES + length > file.size) throw cutOff(file, 'the end of its header');
  const text = length > LONGEST_HEADER ? '' : textAt(LENGTH_BYTES, length).toString();
  const header = unlessFailed((): unknown => JSON.parse(text));
  if (!isObject(header)) throw damaged(file, 'its header cannot be read');
  return { header, dataStart: LENGTH_BYTES + length };
}

function cutOff({ path, size: bytes }: SourceFile, before: string): InputError {
  return new InputError(`${path} is cut off after ${formatWhole(bytes)} bytes, before ${before}; download it again.`);
}

function damaged({ path }: SourceFile, how: string): InputError {
  return new InputError(`${path} is damaged: ${how}; download it again.`);
}
