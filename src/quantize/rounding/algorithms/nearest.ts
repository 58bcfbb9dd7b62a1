/** Rounds each weight to its nearest level, in one pass. That needs only the weight's file, so other threads can do it. */
import type { Task, Threads } from '../../../runtime/threads';
import { fileTensorOf, tensorAt, type FileTensor } from '../channels/file-tensor';
import { matrixOf, regionsOf, type Matrix } from '../blocks/matrix';
import type { Packed } from '../blocks/packer';
import { pack, type RoundingRequest } from './rounding';

interface NearestRequest extends RoundingRequest {
  /** Of each row. */
  importance?: Float32Array;
}

export const roundFromFile: Task<{ weight: FileTensor; transposed: boolean } & NearestRequest, Packed> = {
  name: 'round-from-file',
  run: ({ weight, transposed, ...request }) => roundToNearest(matrixOf(tensorAt(weight), transposed), request),
  arraysOf: ({ bytes, scales, zeroPoints }) => [bytes, scales, zeroPoints],
};

export function roundInThread(matrix: Matrix, request: NearestRequest, threads: Threads): Promise<Packed> {
  const weight = fileTensorOf(matrix.tensor);
  return weight
    ? threads.run(roundFromFile, { weight, transposed: matrix.transposed, ...request })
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
