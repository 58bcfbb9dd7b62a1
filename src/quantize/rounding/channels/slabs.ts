import { elementCount, type Tensor } from '../../../ir/tensor';
import { FileBytes } from '../../../onnx/file-bytes';
import { beforeWidening } from '../../../passes/precision/widen';
import { releaseMemory } from '../../../runtime/memory';
import { PiecewiseBytes } from '../../../ir/bytes';

const SLAB_ELEMENTS = 1 << 20;
/** A rescaled weight is worked out again on every pass, so one of up to this size is kept whole. */
const COMPUTED_ELEMENTS = 4 << 20;

/** Whole rows of a tensor, as floats. */
export interface Slab {
  /** The index of the first element. */
  start: number;
  values: Float32Array;
}

/**
 * A weight in pieces that can be gone through several times, so that one on disk is never whole in memory.
 * Each piece holds a multiple of `rowsTogether` rows and is valid until the next is asked for.
 */
export function slabsOf(tensor: Tensor, rowsTogether = 1): Iterable<Slab> {
  const { data, size } = tensor;
  const isOnDisk = (beforeWidening(tensor) ?? tensor).data instanceof FileBytes;
  const most = isOnDisk ? SLAB_ELEMENTS : data instanceof PiecewiseBytes ? COMPUTED_ELEMENTS : Infinity;
  if (size <= most || !tensor.isWhole) return [{ start: 0, values: tensor.floats() }];
  const unit = elementCount(tensor.dims.slice(1)) * rowsTogether;
  const step = Math.max(1, Math.floor(SLAB_ELEMENTS / unit)) * unit;
  const file = data instanceof FileBytes && tensor.type === 'float' ? data : undefined;
  const buffer = file && new Float32Array(step);
  return {
    *[Symbol.iterator]() {
      for (let start = 0; start < size; start += step) {
        const count = Math.min(step, size - start);
        if (buffer) file.file.readInto(new Uint8Array(buffer.buffer, 0, count * 4), file.offset + start * 4);
        yield { start, values: buffer?.subarray(0, count) ?? tensor.floats(start, count) };
        releaseMemory();
      }
    },
  };
}
