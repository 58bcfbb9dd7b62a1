/** Parts of a tensor along its first axis. Its elements must be whole bytes. */
import { PiecewiseBytes } from './bytes';
import { Tensor } from './tensor';

/** Consecutive [start, end) pairs, each with about `mostBytes`. */
export function rowSpans({ dims: [rows = 0], byteLength }: Tensor, mostBytes: number): [start: number, end: number][] {
  const step = Math.min(rows, Math.ceil((rows * mostBytes) / byteLength));
  return Array.from({ length: Math.ceil(rows / step) }, (_, at) => [at * step, Math.min(rows, (at + 1) * step)]);
}

/** Nothing is read until the result is. */
export function rowsOf({ type, dims, data }: Tensor, start: number, end: number): Tensor {
  const rowBytes = data.byteLength / dims[0]!;
  const read = (offset: number, length: number): Uint8Array => data.read(start * rowBytes + offset, length);
  return new Tensor(type, dims.with(0, end - start), new PiecewiseBytes((end - start) * rowBytes, read, 1));
}
