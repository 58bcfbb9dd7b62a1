import { Tensor } from '../../../ir/tensor';
import type { Scratch } from '../../../files/scratch';
import type { Task, Threads } from '../../../runtime/threads';
import { fileTensorOf, tensorAt, type FileTensor } from './file-tensor';
import type { ChannelParameters } from './kernels';
import { quantizeInPieces, quantizeTensor, type QuantizedTensor, type TensorRequest } from './quantize-tensor';

/** A thread returns a weight whole, so the largest stay here, where they go to disk piece by piece. */
const MOST_ELEMENTS = 64 << 20;

export const quantizeFromFile: Task<
  { weight: FileTensor; request: TensorRequest },
  (ChannelParameters & { bytes: Uint8Array }) | undefined
> = {
  name: 'quantize-from-file',
  run({ weight, request }) {
    const source = tensorAt(weight);
    const quantized = quantizeInPieces(source, request);
    if (!quantized) return undefined;
    const bytes = Tensor.zeros(request.format.type, source.dims).bytes();
    let filled = 0;
    for (const piece of quantized.pieces) {
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return { ...quantized.parameters, bytes };
  },
  arraysOf: (result) => (result ? [result.bytes] : []),
};

/** Gives what `quantizeTensor` gives. */
export async function quantizeInThread(
  source: Tensor,
  request: TensorRequest,
  scratch: Scratch,
  threads: Threads,
): Promise<QuantizedTensor | undefined> {
  const weight = threads.count > 0 && source.size <= MOST_ELEMENTS ? fileTensorOf(source) : undefined;
  if (!weight) return quantizeTensor(source, request, scratch);
  const result = await threads.run(quantizeFromFile, { weight, request });
  if (!result) return undefined;
  const { bytes, ...parameters } = result;
  const { format, axis } = request;
  return { ...parameters, tensor: scratch.keep(Tensor.ofBytes(format.type, source.dims, bytes)), format, axis };
}
