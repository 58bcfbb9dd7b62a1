import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { withSteadyNoise } from '../../src/measure/steady-noise';
import { images, kernel } from '../quantize/support';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { run } from '../support/run';
import { floats, times } from './support';

const steady = (body, type = 'float') => withSteadyNoise(parseModel(`input x float[R,C]; ${body}; output y ${type}`));
const filled = (rows, columns, value = 0.25) => ({
  x: floats(
    [rows, columns],
    times(rows * columns, () => value),
  ),
});

it.each([
  ['y = RandomNormalLike<mean=3.0, scale=2.0>(x)', 'float', 3, 2],
  ['opset 9; y = RandomNormal<shape=[50,200]>()', 'float', 0, 1],
  ['y = RandomUniformLike<low=1.0, high=7.0, dtype=double>(x)', 'double', 4, Math.sqrt(3)],
  ['y = Bernoulli(x)', 'float', 0.25, Math.sqrt(3) / 4],
  ['y = Multinomial<sample_size=200>(x)', 'int32', 99.5, 57.7],
  ['const r float[] = 0.5; const on bool[] = 1; y = Dropout(x, r, on)', 'float', 0.25, 0.25],
])('gives "%s" its distribution, and the same numbers in every run', async (body, type, mean, deviation) => {
  const [first, second] = [
    await run(steady(body, type), filled(50, 200)),
    await run(steady(body, type), filled(50, 200)),
  ];
  const values = first.y.numbers();
  const average = values.reduce((sum, value) => sum + value) / values.length;
  const spread = Math.sqrt(values.reduce((sum, value) => sum + (value - average) ** 2, 0) / values.length);
  expect([first.y.dims, second.y.numbers()]).toEqual([[50, 200], values]);
  expect(Math.abs(average - mean)).toBeLessThan(0.05 * deviation);
  expect(Math.abs(spread - deviation)).toBeLessThan(0.05 * deviation);
});

it('starts each row alike, however long it is', async () => {
  const model = steady('y = RandomNormalLike(x)');
  const [short, long] = [(await run(model, filled(2, 5))).y.numbers(), (await run(model, filled(2, 7))).y.numbers()];
  expect(short).toEqual([...long.slice(0, 5), ...long.slice(7, 12)]);
});

it('verifies and refines a model with loud noise like any other, and leaves its noise random', async () => {
  const graph = `input x float[8,16]; input level float[1]
    p = MatMul(x, w); r = RandomNormalLike(p); n = Mul(r, level); y = Add(p, n); output y float`;
  const samples = images(24, [8, 16]).map(({ x }) => ({ x, level: Tensor.vector('float', [5]) }));
  const { report, model } = await transform('quantize', parseModel(graph, { w: kernel([16, 16], 1) }), {
    samples,
    verify: true,
  });
  expect(report.verification.verdict).toBe('good');
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(40);
  expect(report.refinement.steps[0].sqnr).toBeGreaterThan(40);
  expect(model.graph.nodeList().filter((node) => node.is('RandomNormalLike'))).toHaveLength(1);
});
