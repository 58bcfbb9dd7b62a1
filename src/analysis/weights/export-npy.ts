import { randomUUID } from 'node:crypto';
import { rename, rm, stat, writeFile } from 'node:fs/promises';
import { bytesOf } from '../../ir/bytes';
import { elementFacts, type ElementType } from '../../ir/element-type';
import { encodeElements } from '../../ir/elements';
import { elementCount, Tensor } from '../../ir/tensor';
import { codeOf, InputError, JobError } from '../../protocol/errors';
import type { WeightExport, WeightForm } from '../../protocol/weights';
import { seekable, slabsOf, type Elements } from './elements';
import { isWide, requireKnownType, sliceOf, stringsOf } from './exact';
import { descriptorOf, npyHeader } from './npy-header';
import type { Weight } from './weight';

interface Payload {
  descriptor: string;
  chunks: Iterable<Uint8Array>;
}

/**
 * Writes a weight as a NumPy array, a piece at a time. The file appears once it is complete, and replaces any other
 * of that name. Types that NumPy lacks are widened without loss: small floats to float32, small integers to 8 bits.
 */
export async function exportWeight(
  weight: Weight,
  form: WeightForm,
  path: string,
  signal?: AbortSignal,
): Promise<WeightExport> {
  requireKnownType(weight);
  const { descriptor, chunks } = form === 'stored' ? storedPayload(weight) : numbersPayload(dequantized(weight));
  const shape = [...weight.stored.dims];
  function* content(): Generator<Uint8Array> {
    yield npyHeader(descriptor, shape);
    yield* chunks;
  }
  const partial = `${path}.${randomUUID().slice(0, 8)}.partial`;
  try {
    await writeFile(partial, content(), { signal, flag: 'wx' });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true }).catch(() => undefined);
    if (signal?.aborted || !codeOf(error)) throw error;
    throw new JobError(`${path} cannot be written (${codeOf(error)}); choose another place.`);
  }
  return { path, descriptor, shape, bytes: (await stat(path)).size };
}

function dequantized({ scaling, value }: Weight): Elements {
  if (!scaling) throw new InputError(`"${value.name}" has no dequantized form; export its stored values.`);
  return scaling.dequantized;
}

function storedPayload(weight: Weight): Payload {
  const { stored } = weight;
  if (stored.type === 'string') return stringsPayload(weight);
  if (!isWide(weight)) return numbersPayload(stored);
  const source = weight.source instanceof Tensor ? seekable(weight.source) : weight.source;
  return payload(stored.type, stored.dims, (start, count) => sliceOf(source, start, count).bytes());
}

function numbersPayload(elements: Elements): Payload {
  const { kind, bits, codec } = elementFacts(elements.type);
  let { type } = elements;
  if (codec && type !== 'float16') type = 'float';
  else if (bits < 8) type = kind === 'int' ? 'int8' : 'uint8';
  return payload(type, elements.dims, (start, count) => encodeElements(type, elements.read(start, count)));
}

function payload(
  type: ElementType,
  dims: readonly number[],
  read: (start: number, count: number) => Uint8Array,
): Payload {
  // A tensor that is missing, or claims a size that it does not have, fails here before any file is made.
  read(0, 0);
  function* chunks(): Generator<Uint8Array> {
    for (const { start, count } of slabsOf(elementCount(dims))) yield read(start, count);
  }
  return { descriptor: descriptorOf(type), chunks: chunks() };
}

/** NumPy pads every string to the longest, in UTF-32. */
function stringsPayload(weight: Weight): Payload {
  const stringAt = stringsOf(weight);
  const count = elementCount(weight.stored.dims);
  const codePoints = (position: number): number[] => Array.from(stringAt(position), (letter) => letter.codePointAt(0)!);
  let width = 1;
  for (let position = 0; position < count; position++) width = Math.max(width, codePoints(position).length);
  const perChunk = Math.ceil((1 << 18) / width);
  function* chunks(): Generator<Uint8Array> {
    for (let start = 0; start < count; start += perChunk) {
      const chunk = new Uint32Array(Math.min(perChunk, count - start) * width);
      for (let row = 0; row * width < chunk.length; row++) chunk.set(codePoints(start + row), row * width);
      yield bytesOf(chunk);
    }
  }
  return { descriptor: `<U${width}`, chunks: chunks() };
}
