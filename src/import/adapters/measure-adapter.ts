import { inferTypes } from '../../analysis/inference/infer-types';
import { Random } from '../../data/random';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { ErrorSums } from '../../measure/error-sums';
import { AS_WRITTEN, excerpt, partBefore } from '../../measure/excerpt';
import type { Runtime } from '../../runtime/runtime';
import type { FittedAdapter } from './fit-adapter';

/**
 * Runs the model's own branches with the arrays on random inputs, and works out from PEFT's matrices what each should
 * add. Gives the SQNR of each in dB, but for convolutions. It changes the model's extracted initializers.
 */
export async function measureAdapter(
  model: Model,
  { arrays, layers }: FittedAdapter,
  runtime: Runtime,
): Promise<number[]> {
  const measured = [...layers].filter(([{ down }]) => !down.product.is('Conv'));
  if (measured.length === 0) return [];
  for (const value of model.graph.initializers) value.tensor = arrays.get(value.name) ?? value.tensor;
  const [types, random] = [inferTypes(model), new Random(0)];
  const samples = new Map(
    measured.map(([{ down }, layer]) => {
      const [input, channels] = [down.product.input(), layer.down.dims[1]!];
      const dims = (types.shape(input) ?? [1, 1]).map(() => 1).with(-1, channels);
      const values = Array.from({ length: channels }, () => random.uniform() - 0.5);
      return [input, Tensor.of(types.element(input) ?? 'float', dims, values)];
    }),
  );
  const results = measured.map(([{ result }]) => result);
  const part = excerpt(
    { model, types },
    partBefore(results, (value) => samples.has(value)),
    results,
  );
  const feeds = new Map([...arrays, ...[...part.inputs].map(([name, value]) => [name, samples.get(value)!] as const)]);
  const outputs = await runtime.withSession(part.model, AS_WRITTEN, (session) => session.run(feeds));
  return measured.map(([{ down, result }, layer]) => {
    const sums = new ErrorSums();
    sums.add(
      times(layer.up, times(layer.down, samples.get(down.product.input())!.floats())),
      outputs.get(result.name)!.floats(),
    );
    return sums.nonFinite > 0 || sums.skipped > 0 ? 0 : sums.sqnr;
  });
}

function times(matrix: Tensor, vector: Float32Array): Float32Array {
  const values = matrix.floats();
  return Float32Array.from({ length: matrix.dims[0]! }, (_, row) =>
    vector.reduce((sum, value, column) => sum + value * values[row * vector.length + column]!, 0),
  );
}
