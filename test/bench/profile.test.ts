import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { kernelTimes, readTrace } from '../../src/measure/timing/trace';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';

const profile = (model, options = {}) =>
  runJob({
    job: 'profile',
    options: { model: model.graph ? saveModel(model) : model, runs: 3, threads: 1, ...options },
  });
const groups = ({ nodes }) =>
  nodes
    .map(({ covers }) => covers.map(({ name }) => name).join(' '))
    .filter(Boolean)
    .sort();

const residual = () =>
  parseModel(
    `opset 13
     input x float[1,32,16,16]
     [c1] a = Conv<pads=[1,1,1,1]>(x, w1); [bn] b = BatchNormalization(a, one, one, one, one); [r1] c = Relu(b)
     [c2] d = Conv<pads=[1,1,1,1]>(c, w2); [r2] e = Relu(d)
     [c3] f = Conv<pads=[1,1,1,1]>(e, w1); [soft] y = Softmax(f)
     output y float[1,32,16,16]`,
    {
      w1: randomTensor([32, 32, 3, 3], 1, { scale: 0.1 }),
      w2: randomTensor([32, 32, 3, 3], 2, { scale: 0.1 }),
      one: randomTensor([32], 3, { mean: 1, scale: 0.1 }),
    },
  );

test("traces fused kernels back to the file's nodes", async () => {
  const output = path.join(tempFolder(), 'trace.json');
  const { report, view } = await profile(residual(), { output });
  expect(groups(report)).toEqual(['c1 bn r1', 'c2 r2', 'c3', 'soft']);
  expect(report.operators.reduce((sum, { share }) => sum + share, 0)).toBeCloseTo(1);
  expect(view.heat[0].nodes).toHaveLength(7);
  expect(Math.max(...view.heat[0].nodes.map(({ level }) => level))).toBe(1);
  const { traceEvents } = JSON.parse(readFileSync(output, 'utf8'));
  expect(traceEvents.filter(({ name, ph }) => name === 'c2' && ph === 'X')).toHaveLength(3);
});

test('without fusion, every node has its own time', async () => {
  const { report } = await profile(residual(), { fusion: false });
  expect(groups(report)).toEqual(['bn', 'c1', 'c2', 'c3', 'r1', 'r2', 'soft']);
});

test('integer kernels go by the names of their convolutions', async () => {
  const samples = [{ x: randomTensor([1, 32, 16, 16]) }];
  const quantized = await transform('quantize', residual(), { samples, refine: false, allLayers: true });
  const integer = (await profile(quantized.path)).report.nodes.filter(({ kernel }) => kernel === 'QLinearConv');
  expect(integer.length).toBeGreaterThan(1);
  for (const { name, covers } of integer) {
    expect(name).toMatch(/^c\d$/);
    expect(covers.filter(({ op }) => op === 'Conv')).toHaveLength(1);
  }
});

test('takes nodes without names, and names that JSON must escape', async () => {
  const model = residual();
  for (const node of model.graph.nodes()) node.name = node.op === 'Softmax' ? 'a"\\\nb' : '';
  for (const value of model.graph.values()) if (value.name === 'e') value.name = 'e"';
  expect(groups((await profile(model)).report)).toEqual(['a b c', 'a"\\\nb', 'd e"', 'f']);
});

test('a Loop is charged only for what its body does not take, and the warm-up for nothing', () => {
  const event = (cat, name, ts, dur) => ({ cat, name, ts, dur, tid: 1, args: {} });
  const run = (at, slow = 1) => [
    event('Node', 'body_kernel_time', at + 100, 300 * slow),
    event('Node', 'body_kernel_time', at + 500 * slow, 300 * slow),
    event('Node', 'loop_kernel_time', at + 10, 1000 * slow),
    event('Session', 'model_run', at, 1100 * slow),
  ];
  const events = readTrace(JSON.stringify([...run(0, 9), ...run(10_000), ...run(20_000)]), 2);
  expect(kernelTimes(events).map(({ name, ms, calls }) => [name, ms, calls])).toEqual([
    ['loop', 0.4, 1],
    ['body', 0.6, 2],
  ]);
});
