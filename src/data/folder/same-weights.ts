import path from 'node:path';
import { isQuantized } from '../../analysis/quantization/parameters';
import { constantOf } from '../../ir/edit';
import { isFloat } from '../../ir/element-type';
import type { ModelFile } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';
import { partsOf, type Pipeline } from './pipeline';

/** Enough to tell two trainings apart. */
const HEAD_BYTES = 256;
const SMALLEST_MATRIX = 1024;

/** Throws if a form of the decoder comes from another model of the same shape, which nothing else would show. */
export function requireSameWeights({ routes }: Pipeline): void {
  const [usual, ...others] = partsOf({ routes });
  // Each form may have been rounded for its own samples.
  if (isQuantized(usual!.model)) return;
  const known = matricesOf(usual!);
  for (const other of others) {
    const own = [...matricesOf(other)];
    // A form may fold or fuse a few weights in its own way.
    if (own.filter((matrix) => !known.has(matrix)).length <= own.length / 2) continue;
    throw new InputError(
      `${other.path} does not fit ${path.basename(usual!.path)}: it holds other weights; take all files from one export of one model.`,
    );
  }
}

function matricesOf({ model }: ModelFile): Set<string> {
  const tensors = model.allGraphs().flatMap((graph) => graph.values().flatMap((value) => constantOf(value) ?? []));
  return new Set(
    tensors
      .filter(({ type, dims, size }) => isFloat(type) && dims.length === 2 && size >= SMALLEST_MATRIX)
      .map(({ data }) => Buffer.from(data.read(0, HEAD_BYTES)).toString('latin1')),
  );
}
