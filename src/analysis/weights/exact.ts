/** The elements that plain numbers cannot carry: 64-bit integers, complex numbers and strings. */
import { elementFacts } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';
import { flatPositions } from './elements';
import type { Weight } from './weight';

export function isWide({ stored: { type } }: Weight): boolean {
  return type === 'int64' || type === 'uint64' || elementFacts(type).kind === 'complex';
}

/** A run of a weight whose elements take whole bytes, exactly as stored. */
export function sliceOf(source: Weight['source'], start: number, count: number): Tensor {
  const values = source instanceof Tensor ? source : source.values;
  const width = elementFacts(values.type).bits / 8;
  if (source instanceof Tensor) {
    // Reading no values still refuses a tensor whose bytes do not fit.
    source.values(0, 0);
    return Tensor.ofBytes(source.type, [count], source.data.read(start * width, count * width));
  }
  const [stored, bytes] = [values.bytes(), new Uint8Array(count * width)];
  flatPositions(source.indices, source.dims).forEach((position, i) => {
    const at = position - start;
    if (at >= 0 && at < count) bytes.set(stored.subarray(i * width, (i + 1) * width), at * width);
  });
  return Tensor.ofBytes(values.type, [count], bytes);
}

/** The string at each position. Those that a sparse tensor leaves out are empty. */
export function stringsOf({ source }: Weight): (position: number) => string {
  const strings = (source instanceof Tensor ? source : source.values).stringBytes();
  if (source instanceof Tensor) return (position) => strings[position]?.toString() ?? '';
  const stored = new Map(
    Array.from(flatPositions(source.indices, source.dims), (position, i) => [position, strings[i]]),
  );
  return (position) => stored.get(position)?.toString() ?? '';
}

export function requireKnownType({ value, stored }: Weight): void {
  if (stored.type === 'undefined')
    throw new InputError(`The tensor "${value.name}" has a type that QuantLoupe does not know; look for an update.`);
}
