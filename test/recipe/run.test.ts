import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runJob } from '../../src/jobs/execute';
import { project } from './support';

const BEFORE = ['build.quantloupe.json', 'data', 'model.onnx'];

test('gives the bytes that the job gives by itself', async () => {
  const { run, at } = project({ model: 'model.onnx', steps: [{ job: 'quantize', reduceRange: true }] });
  const { outputModel, report } = await run();
  const options = { model: at('model.onnx'), reduceRange: true, output: at('direct.onnx'), verify: false };
  await runJob({ job: 'quantize', options });
  expect(outputModel).toBe(at('model.quant.onnx'));
  expect(readFileSync(outputModel).equals(readFileSync(at('direct.onnx')))).toBe(true);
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
  expect((await run()).report.steps[1].report.options.mode).toBe('int8');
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
