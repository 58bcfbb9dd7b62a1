import type { ElementType } from '../../../ir/element-type';
import { Tensor } from '../../../ir/tensor';
import { FileBytes, type FileRange } from '../../../onnx/file-bytes';

/** A tensor as plain data, from which another thread can read it. */
export interface FileTensor {
  type: ElementType;
  dims: readonly number[];
  range: FileRange;
}

/** Less is quantized in about the time that a thread takes to start. */
const BYTES_FOR_A_THREAD = 64 << 20;

/** Undefined for one that is in memory, or computed. */
export function fileTensorOf({ type, dims, data, isWhole }: Tensor): FileTensor | undefined {
  return data instanceof FileBytes && isWhole ? { type, dims, range: data.range } : undefined;
}

export function tensorAt({ type, dims, range }: FileTensor): Tensor {
  return new Tensor(type, dims, FileBytes.at(range));
}

/** How many threads these weights would keep busy. One alone would only keep this thread waiting. */
export function threadsWorthFor(weights: readonly Tensor[]): number {
  const bytes = weights.reduce((sum, { data }) => sum + (data instanceof FileBytes ? data.byteLength : 0), 0);
  const count = Math.floor(bytes / BYTES_FOR_A_THREAD);
  return count > 1 ? count : 0;
}
