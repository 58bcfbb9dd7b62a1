import { runJob } from '../../src/dispatch/execute';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples, transform } from '../support/jobs';
import { mapped, randomTensor } from '../support/numbers';

export const IMAGES = [1, 2, 3, 4].map((seed) => ({ x: randomTensor([1, 8, 12, 12], seed) }));

export const WEIGHTS = {
  w1: randomTensor([16, 8, 3, 3], 11, { scale: 0.15 }),
  gain: randomTensor([16], 12, { scale: 0.2, mean: 1 }),
  shift: randomTensor([16], 13, { scale: 0.3 }),
  mean: randomTensor([16], 14, { scale: 0.3 }),
  variance: randomTensor([16], 15, { scale: 0.1, mean: 1 }),
  w2: randomTensor([16, 16, 3, 3], 16, { scale: 0.1 }),
  w3: randomTensor([16, 16, 1, 1], 17, { scale: 0.3 }),
  w4: randomTensor([40, 576], 18, { scale: 0.05 }),
  b4: randomTensor([40], 19),
};

export function network(changed = {}) {
  return parseModel(
    `input x float[1,8,12,12]
     [early] c1 = Conv<pads=[1,1,1,1]>(x, w1)
     norm = BatchNormalization(c1, gain, shift, mean, variance)
     r1 = Relu(norm)
     [middle] c2 = Conv<pads=[1,1,1,1]>(r1, w2)
     r2 = Relu(c2)
     [third] c3 = Conv(r2, w3)
     pool = MaxPool<kernel_shape=[2,2], strides=[2,2]>(c3)
     flat = Flatten(pool)
     [late] y = Gemm<transB=1>(flat, w4, b4)
     output y float[1,40]`,
    { ...WEIGHTS, ...changed },
  );
}

/** With noise of `share` times the tensor's own size. */
export function noisy(tensor, share) {
  const size = Math.hypot(...tensor.values()) / Math.sqrt(tensor.size);
  const noise = randomTensor([tensor.size], 99, { scale: share * size }).values();
  return mapped(tensor, (value, at) =>
    tensor.type === 'int8' ? Math.max(-127, Math.min(127, Math.round(value + noise[at]))) : value + noise[at],
  );
}

export function anonymous(model) {
  model.graph.values().forEach((value, index) => (value.name = `t${index}`));
  model.graph.nodeList().forEach((node, index) => (node.name = `n${index}`));
  model.graph.quantizationAnnotations = [];
  return model;
}

export async function quantized(model, options = {}, samples = IMAGES) {
  return (await transform('quantize', model, { samples, refine: false, allLayers: true, ...options })).model;
}

export async function compare(reference, other, { samples = IMAGES, ...options } = {}) {
  const files = {
    model: saveModel(reference),
    other: saveModel(other),
    data: samples ? saveSamples(samples) : undefined,
  };
  const result = await runJob({ job: 'compare', options: { ...files, threads: 1, ...options } });
  const layer = (name) => result.report.layers.find((candidate) => candidate.name === name);
  return { ...result, ...result.report, layer, files };
}
