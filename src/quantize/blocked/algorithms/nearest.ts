/** Rounds each weight to its nearest level, in one pass. That needs only the weight's file, so other threads can do it. */
import type { ElementType } from '../../../ir/element-type';
import { Tensor } from '../../../ir/tensor';
import { FileBytes, type FileRange } from '../../../onnx/file-bytes';
import type { Task, Threads } from '../../../runtime/threads';
import { matrixOf, regionsOf, type Matrix } from '../matrix';
import type { Packed } from '../packer';
import { pack, type RoundingRequest } from './rounding';

interface NearestRequest extends RoundingRequest {
  /** Of each row. */
  importance?: Float32Array;
}

interface StoredMatrix {
  type: ElementType;
  dims: readonly number[];
  transposed: boolean;
  range: FileRange;
}

export const roundFromFile: Task<StoredMatrix & NearestRequest, Packed> = {
  name: 'round-from-file',
  run: ({ type, dims, transposed, range, ...request }) =>
    roundToNearest(matrixOf(new Tensor(type, dims, FileBytes.at(range)), transposed), request),
  arraysOf: ({ bytes, scales, zeroPoints }) => [bytes, scales, zeroPoints],
};

export function roundInThread(matrix: Matrix, request: NearestRequest, threads: Threads): Promise<Packed> {
  const { type, dims, data, isWhole } = matrix.tensor;
  return data instanceof FileBytes && isWhole
    ? threads.run(roundFromFile, { type, dims, transposed: matrix.transposed, range: data.range, ...request })
    : roundToNearest(matrix, request);
}

function roundToNearest(matrix: Matrix, request: NearestRequest): Promise<Packed> {
  return pack(matrix, request, ({ search, packer }) => {
    for (const region of regionsOf(matrix, request.format.blockSize)) {
      for (const panel of search.panel.sweep(region)) {
        search.byWeightError(request.importance);
        packer.add(panel);
      }
    }
  });
}
