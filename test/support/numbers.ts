import { Random } from '../../src/data/random';
import { elementCount, Tensor } from '../../src/ir/tensor';

export function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random.uniform())) * Math.cos(2 * Math.PI * random.uniform());
}

/** Seeded, normally distributed floats. */
export function randomTensor(dims: number[], seed = 1, { scale = 1, mean = 0 } = {}): Tensor {
  const random = new Random(seed * 7919);
  return Tensor.of(
    'float',
    dims,
    Float32Array.from({ length: elementCount(dims) }, () => mean + scale * normal(random)),
  );
}

/** In dB; Infinity when equal. Worked out here, apart from the product's own measure. */
export function sqnr(reference: Tensor, result: Tensor): number {
  if (reference.dims.join() !== result.dims.join())
    throw new Error(`Shapes differ: [${reference.dims}] and [${result.dims}]`);
  const [a, b] = [reference.values(), result.values()];
  let [signal, noise] = [0, 0];
  for (let i = 0; i < a.length; i++) {
    signal += a[i] ** 2;
    noise += (a[i] - b[i]) ** 2;
  }
  return noise === 0 ? Infinity : 10 * Math.log10(signal / noise);
}

export function mapped(tensor, change) {
  return Tensor.of(tensor.type, tensor.dims, Float32Array.from(tensor.values(), change));
}
