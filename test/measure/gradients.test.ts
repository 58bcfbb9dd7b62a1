import { expect, it } from 'vitest';
import { withBackwardPass } from '../../src/measure/gradients/backward';
import { parseModel } from '../support/graph-text';
import { mapped, randomTensor } from '../support/numbers';
import { run } from '../support/run';

const DIMS = [2, 4, 6, 6];
const WEIGHTS = {
  gain: randomTensor([6], 1, { mean: 1, scale: 0.2 }),
  four: randomTensor([4], 2, { mean: 1, scale: 0.2 }),
  matrix: randomTensor([6, 5], 3),
  wide: randomTensor([3, 144], 4),
  window: randomTensor([4, 2, 3, 3], 5),
};
const dot = (a, b) => a.reduce((sum, value, at) => sum + value * b[at], 0);

/** How fast the signed sum of the outputs changes along one direction: by the backward pass, and by two forward runs. */
async function slopes(body) {
  const model = parseModel(`input x float[${DIMS}]; v = Mul(x, gain); ${body}; output y float`, WEIGHTS);
  const backward = withBackwardPass(model, new Set(['v']), new Map([['y', undefined]]), new Map());
  const { graph } = backward.model;
  const gradient = graph
    .nodeList()
    .flatMap(({ outputs }) => outputs)
    .find((value) => value?.name === backward.throughNode.get('v'));
  graph.setOutputs([...graph.outputs, gradient]);

  const [x, direction, step] = [randomTensor(DIMS, 6), randomTensor(DIMS, 7).numbers(), 1e-3];
  const one = {
    count: 1,
    samples: async function* () {
      yield { index: 0, feeds: new Map([['x', x]]) };
    },
  };
  const {
    value: { feeds },
  } = await backward.withSigns(one).samples().next();
  const signs = feeds.get(graph.inputs.at(-1).name).numbers();
  const outputs = await run(backward.model, Object.fromEntries(feeds));
  const sumAt = async (shift) =>
    dot((await run(model, { x: mapped(x, (value, at) => value + shift * direction[at]) })).y.numbers(), signs);
  return {
    backward: dot(outputs[gradient.name].numbers(), direction) * Math.hypot(...outputs.y.numbers()),
    forward: ((await sumAt(step)) - (await sumAt(-step))) / (2 * step),
  };
}

it.each([
  'y = MatMul(v, matrix)',
  't = Transpose<perm=[0,1,3,2]>(v); s = MatMul(v, t); p = Softmax(s); y = MatMul(p, v)',
  'f = Flatten(v); y = Gemm<transB=1, alpha=0.5>(f, wide)',
  'y = LayerNormalization(v, gain)',
  'y = InstanceNormalization(v, four, four)',
  'm = ReduceMean<axes=[-1]>(v); c = Sub(v, m); s = Mul(c, c); e = ReduceMean<axes=[-1]>(s); d = Sqrt(e); y = Div(c, d)',
  'e = Erf(v); y = Mul(v, e)',
  'r = Relu(v); y = LogSoftmax(r)',
  'y = Conv<group=2, strides=[2,2], pads=[1,0,1,0]>(v, window)',
  'y = ConvTranspose<strides=[2,2]>(v, window)',
  'y = MaxPool<kernel_shape=[2,2], strides=[2,2]>(v)',
  'y = GlobalAveragePool(v)',
  'const picks int64[3] = 0, 5, 0; y = Gather<axis=2>(v, picks)',
  'a, b = Split<axis=1>(v); t = Tanh(a); y = Concat<axis=2>(b, t)',
  'n = ReduceL2<axes=[1]>(v); y = Div(v, n)',
])('finds the gradient of %s', async (body) => {
  const { backward, forward } = await slopes(body);
  expect(Math.abs(backward / forward - 1)).toBeLessThan(0.02);
});
