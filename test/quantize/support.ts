import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';

export const kernel = (dims, seed) =>
  randomTensor(dims, seed, { scale: (dims.slice(1).reduce((a, b) => a * b) / 2) ** -0.5 });
export const images = (count = 8, dims = [1, 16, 8, 8]) =>
  Array.from({ length: count }, (_, at) => ({ x: randomTensor(dims, 100 + at) }));

export const RESIDUAL_WEIGHTS = {
  ...Object.fromEntries(['w1', 'w2', 'w3', 'w4'].map((name, at) => [name, kernel([16, 16, 3, 3], at + 1)])),
  b: randomTensor([16], 5, { scale: 0.2 }),
  fc: kernel([16, 32], 6),
};
export const RESIDUAL = `
  input x float[N,16,8,8]
  c1 = Conv<pads=[1,1,1,1]>(x, w1, b); r1 = Relu(c1)
  c2 = Conv<pads=[1,1,1,1]>(r1, w2); r2 = Relu(c2)
  c3 = Conv<pads=[1,1,1,1]>(r2, w3); sum = Add(c3, r1); r3 = Relu(sum)
  pool = MaxPool<kernel_shape=[2,2], strides=[2,2]>(r3)
  c4 = Conv<pads=[1,1,1,1]>(pool, w4); both = Concat<axis=1>(c4, pool)
  mean = GlobalAveragePool(both); flat = Flatten(mean)
  y = Gemm<transB=1>(flat, fc, b)
  output y float[N,16]`;

/** Quantizes without refinement, unless asked, and measures the result on the first sample. */
export async function quantize(text, weights, samples, options = {}) {
  const result = await transform('quantize', parseModel(text, weights), { samples, refine: false, ...options });
  return { ...result, sqnr: await agreement(result.source, result.path, samples[0]) };
}

export const residual = (options = {}) => quantize(RESIDUAL, RESIDUAL_WEIGHTS, images(), options);

/** What feeds an input of a node through a DequantizeLinear, if anything does. */
export function dequantized(node, index = 0) {
  const source = node.inputs[index]?.producer;
  if (!source?.is('DequantizeLinear')) return undefined;
  const [stored, scale, zeroPoint] = source.inputs.map((input) => input.tensor);
  return {
    node: source,
    type: (zeroPoint ?? stored).type,
    values: stored?.numbers(),
    scale: scale.numbers(),
    zeroPoint: zeroPoint?.numbers(),
    axis: source.int('axis'),
  };
}

export const treatments = (report) => Object.fromEntries(report.nodes.map(({ name, treatment }) => [name, treatment]));
