import type { Model } from '../../ir/model';
import { elementCount, Tensor } from '../../ir/tensor';
import type { Shape } from '../../ir/value-type';
import type { Feeds } from '../../runtime/session';

/** The open axis along which each input is batched. Empty when the model fixes its batch size. */
export function batchAxes(model: Model): Map<string, number> {
  const inputs = model.graph.requiredInputs.map(({ name, shape = [] }) => ({ name, shape }));
  const axes = new Map<string, number>();
  const assign = (axisOf: (shape: Shape) => number): void => {
    for (const { name, shape } of inputs) if (!axes.has(name) && axisOf(shape) >= 0) axes.set(name, axisOf(shape));
  };
  assign((shape) => shape.findIndex((dim) => typeof dim === 'string' && /batch/i.test(dim)));
  if (axes.size > 0) return axes;
  assign((shape) => (shape.length > 0 && typeof shape[0] !== 'number' ? 0 : -1));
  // A recurrent state such as [2, ?, 128] has the batch further in.
  const names = new Set(inputs.filter(({ name }) => axes.has(name)).map(({ shape }) => shape[0]));
  assign((shape) => shape.findIndex((dim) => names.has(dim)));
  return axes;
}

export function batchSizeOf(feeds: Feeds, axes: ReadonlyMap<string, number>): number | undefined {
  const [first] = axes;
  return first && feeds.get(first[0])?.dims[first[1]];
}

/** Repeats the items of the batch, or drops the last ones, until there are `size`. */
export function withBatchSize(feeds: Feeds, axes: ReadonlyMap<string, number>, size: number): Feeds {
  return new Map(
    [...feeds].map(([name, tensor]) => [name, axes.has(name) ? resized(tensor, axes.get(name)!, size) : tensor]),
  );
}

function resized(tensor: Tensor, axis: number, size: number): Tensor {
  const dims = tensor.dims.with(axis, size);
  if (tensor.size === 0) return Tensor.zeros(tensor.type, dims);
  const had = tensor.dims[axis]!;
  const itemSize = elementCount(dims.slice(axis + 1));
  const starts = Array.from(
    { length: elementCount(dims.slice(0, axis + 1)) },
    (_, at) => (Math.floor(at / size) * had + ((at % size) % had)) * itemSize,
  );
  if (tensor.type === 'string') {
    const strings = tensor.strings();
    return Tensor.ofStrings(
      dims,
      starts.flatMap((start) => strings.slice(start, start + itemSize)),
    );
  }
  const [bytes, width] = [tensor.bytes(), tensor.byteLength / tensor.size];
  const items = starts.map((start) => bytes.subarray(start * width, (start + itemSize) * width));
  return Tensor.ofBytes(tensor.type, dims, Buffer.concat(items));
}
