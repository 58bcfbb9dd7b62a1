import { readdirSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { runJob } from '../../src/dispatch/execute';
import { batchAxes, withBatchSize } from '../../src/measure/timing/batch';
import { quantloupe } from '../support/cli';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';

const linear = (shape, width = 8) =>
  saveModel(
    parseModel(`opset 13; input x float[${shape}]; y = MatMul(x, w); output y float`, { w: randomTensor([8, width]) }),
  );
const bench = (options) => runJob({ job: 'bench', options: { runs: 9, threads: 1, footprint: false, ...options } });

test('sweeps several models over batch sizes, and leaves their folders alone', async () => {
  const models = [linear('N,T,8'), linear('N,T,8')];
  const { report, view } = await bench({ models, batch: ['4,1'], dim: ['T=5'] });
  expect(report.results.map(({ model, inputs, runs }) => [model, inputs.x, runs])).toEqual(
    [1, 4].flatMap((batch) => models.map((model) => [model, [batch, 5, 8], 9])),
  );
  const last = report.results[3];
  expect(last.throughput).toBeCloseTo(4000 / last.meanMs);
  expect(report.results.map(({ comparison }) => Boolean(comparison))).toEqual([false, true, false, true]);
  expect(new Set(view.charts[0].series.map(({ label }) => label)).size).toBe(2);
  expect(readdirSync(path.dirname(models[0]))).toEqual(['model.onnx']);
});

test('models are compared on a shape that all take, or not at all', async () => {
  const shared = await bench({ models: [linear('N,T,8'), linear('2,7,8')] });
  expect(shared.report.results.map(({ inputs, batch }) => [inputs.x, batch])).toEqual(Array(2).fill([[2, 7, 8], 2]));
  const apart = await bench({ models: [linear('1,3,8'), linear('1,7,8')] });
  expect(apart.report.results[1].comparison).toBeUndefined();
  expect(apart.report.warnings).toEqual([expect.stringContaining('not compared')]);
});

test('a fixed batch size cannot be swept', async () => {
  await expect(bench({ models: [linear('1,8')], batch: ['2'] })).rejects.toThrow(/no open batch axis/);
});

test('batches a recurrent state along its own axis', () => {
  const model = parseModel(`opset 13; input x float[?,?]; input state float[2,?,2]; input rate int64[]
    y = Identity(x); output y float`);
  const axes = batchAxes(model);
  expect(Object.fromEntries(axes)).toEqual({ x: 0, state: 1 });
  const state = withBatchSize(new Map([['state', Tensor.of('float', [2, 1, 2], [1, 2, 3, 4])]]), axes, 2).get('state');
  expect([state.dims, state.numbers()]).toEqual([
    [2, 2, 2],
    [1, 2, 1, 2, 3, 4, 3, 4],
  ]);
});

test("one model's memory does not show in the next one's", () => {
  const hungry = parseModel(`opset 13; input x float[1,8]; const shape int64[2] = 2500000 8
    wide = Expand(x, shape); y = ReduceMax(wide); output y float`);
  const models = [saveModel(hungry, tempFolder()), linear('1,8')];
  const [large, small] = quantloupe('bench', ...models, '--runs', '1', '--warmup', '0', '--json').json().results;
  expect(large.peakMemoryBytes).toBeGreaterThan(75e6);
  expect(small.peakMemoryBytes).toBeLessThan(20e6);
  expect(small.loadMs).toBeGreaterThan(0);
});

test('tune tries every kind of setting, and its JavaScript opens the model', async () => {
  const model = linear('N,8');
  const { report } = await runJob({ job: 'tune', options: { model, seconds: 0.005, provider: 'cpu', threads: 1 } });
  expect(report.trials.map(({ change, interval }) => [...Object.keys(change), interval.length])).toEqual(
    ['optimization', 'optimization', 'optimization', 'parallel', 'arena', 'memoryPattern'].map((key) => [key, 2]),
  );
  const body = report.code.javascript.replace(/^import.*/, '').replace('"model.onnx"', JSON.stringify(model));
  const session = await new Function('ort', `return (async () => { ${body}; return session; })()`)(
    await import('onnxruntime-node'),
  );
  expect(session.inputNames).toEqual(['x']);
  expect(report.code.python).toContain('options.intra_op_num_threads = 1');
});
