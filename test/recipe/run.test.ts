import { readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { tokenizer } from '../data/support';
import { expectSameBytes } from '../support/bytes';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { project } from './support';

const BEFORE = ['build.quantloupe.json', 'data', 'model.onnx'];

test('gives the bytes that the job gives by itself', async () => {
  const { run, at } = project({ model: 'model.onnx', steps: [{ job: 'quantize', reduceRange: true }] });
  const { outputModel, report } = await run();
  const options = { model: at('model.onnx'), reduceRange: true, output: at('direct.onnx'), verify: false };
  await runJob({ job: 'quantize', options });
  expect(outputModel).toBe(at('model.quant.onnx'));
  expectSameBytes(outputModel, at('direct.onnx'));
  expect(report.steps[0].report.verification.outputs[0].sqnr).toBeGreaterThan(25);
});

test('a later step reads the cache that an earlier one wrote', async () => {
  const { run, folder } = project({
    model: 'model.onnx',
    steps: [
      { job: 'calibrate', data: 'data', output: 'ranges.json' },
      { job: 'quantize', cache: 'ranges.json', verify: false },
    ],
  });
  expect((await run()).report.steps[1].report.nodes).toContainEqual(expect.objectContaining({ treatment: 'static' }));
  expect(readdirSync(folder)).toEqual([...BEFORE, 'model.quant.onnx', 'ranges.json']);
});

test('a fault in the last step, or an output in the way, stops the first from running', async () => {
  const calibrate = { job: 'calibrate', data: 'data' };
  const faulty = project({ model: 'model.onnx', steps: [calibrate, { job: 'quantize', mode: 'x' }] });
  await expect(faulty.run()).rejects.toThrow(/build\.quantloupe\.json:10:7: "mode"/);
  expect(readdirSync(faulty.folder)).toEqual(BEFORE);

  const { run, at, folder } = project({ model: 'model.onnx', steps: [calibrate, { job: 'quantize' }] });
  writeFileSync(at('taken.onnx'), 'mine');
  await expect(run({ output: at('taken.onnx') })).rejects.toThrow(/already exists/);
  await expect(run({ output: at('model.onnx'), force: true })).rejects.toThrow(/never changed/);
  expect(readdirSync(folder)).toEqual([...BEFORE, 'taken.onnx']);
});

test('a step that fails is named, and leaves nothing behind', async () => {
  const { run, folder } = project({ model: 'model.onnx', steps: [{ job: 'quantize' }, { job: 'quantize' }] });
  await expect(run({ verify: false })).rejects.toThrow(/^Step 2, quantize: the model from the step before is already/);
  expect(readdirSync(folder)).toEqual(BEFORE);
});

test('options that do not go together stop the recipe before its first step', async () => {
  const steps = [
    { job: 'calibrate', data: 'data' },
    { job: 'quantize', mode: 'int8' },
  ];
  const { run, folder } = project({ model: 'model.onnx', steps });
  await expect(run()).rejects.toThrow(/json:8:5: The int8 mode needs sample inputs/);
  expect(readdirSync(folder)).toEqual(BEFORE);
});

test('the whole is measured against the original, and later steps measure the result', async () => {
  const { run, folder, at } = project({
    model: 'model.onnx',
    data: 'data',
    steps: [
      { job: 'quantize', mode: 'dynamic', verify: false },
      { job: 'convert-opset', opset: 19 },
      { job: 'bench', runs: 2, footprint: false },
    ],
  });
  const { report } = await run();
  expect(report.steps[1].report.verification.outputs[0].sqnr).toBeGreaterThan(100);
  const [{ sqnr }] = report.verification.outputs;
  expect(report.verification.data.generated).toBe(false);
  expect(sqnr).toBeGreaterThan(25);
  expect(sqnr).toBeLessThan(60);
  expect(report.steps[2].report.results.map(({ model }) => model)).toEqual([
    at('model.onnx'),
    at('model.opset19.onnx'),
  ]);
  expect(readdirSync(folder)).toEqual([...BEFORE, 'model.opset19.onnx']);
});

test.each([
  ['post-processing', { job: 'optimize', post: ['softmax'] }],
  ['bf16', { job: 'bf16' }],
])('%s, which cannot run beside the original, does not make the whole broken', async (_, last) => {
  const { report, exitCode } = await project({ model: 'model.onnx', steps: [{ job: 'optimize' }, last] }).run();
  expect([report.verification.verdict, report.verdict, exitCode]).toEqual(['unverified', 'good', 0]);
});

test('the tokenizer beside the original serves every later model', async () => {
  const model = parseModel(
    'opset 13; input input_ids int64[N,T]; y = Gather(table, input_ids); output y float[N,T,8]',
    { table: randomTensor([200, 8]) },
  );
  const steps = [{ job: 'optimize' }, { job: 'convert-opset', opset: 17 }, { job: 'profile', runs: 1 }];
  const { run, at } = project({ model: 'model.onnx', output: 'out/a.onnx', data: 'lines.txt', steps }, model);
  writeFileSync(at('tokenizer.json'), JSON.stringify(tokenizer()));
  writeFileSync(at('lines.txt'), 'a b c\nb a\n');
  const { report } = await run();
  expect([report.verification.data.generated, report.steps[2].report.generated]).toEqual([false, false]);
  expect(readdirSync(at('out'))).toEqual(['a.onnx']);
});
