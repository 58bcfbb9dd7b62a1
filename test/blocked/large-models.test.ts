import { readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { observe } from '../../src/measure/observe';
import { inBudget } from '../../src/measure/segments';
import { readModel } from '../../src/onnx/read-model';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';
import { int4, product } from './support';

test('a large model runs from the files that its weights are in, and only the others are copied', async () => {
  const large = Tensor.of(
    'float',
    [2200, 2048],
    new Float32Array(2200 * 2048).map((_, at) => (at % 7) - 3),
  );
  const text = 'opset 17; input x float[1,2200]; h = MatMul(x, large); y = MatMul(h, small); output y float[1,8]';
  const file = saveModel(parseModel(text, { large, small: randomTensor([2048, 8]) }), tempFolder(), 'model.onnx', {
    externalData: true,
  });
  const { model } = readModel(file);
  [...model.graph.initializers].find(({ name }) => name === 'small').tensor = randomTensor([2048, 8]);
  const { runtime } = testContext();
  const folder = runtime.scratch.folder();
  const x = randomTensor([1, 2200]);
  const result = await runtime.withSession(model, {}, (session) => {
    expect(readdirSync(folder).map((name) => statSync(path.join(folder, name)).size)).toEqual([2048 * 8 * 4]);
    return session.run(new Map([['x', x]]));
  });
  expect(sqnr((await run(file, { x })).y, result.get('y'))).toBe(Infinity);
  expect(readdirSync(folder)).toEqual([]);
});

test('values that are too large together are observed in several passes', async () => {
  const model = parseModel('opset 17; input x float[N]; a = Neg(x); b = Add(a, a); c = Add(b, a); output c float[N]');
  const samples = [1, 2].map((value, index) => ({
    index,
    feeds: new Map([['x', Tensor.vector('float', [value, 0])]]),
  }));
  const dataset = { count: 2, generated: false, description: '', warnings: [], samples: () => samples };
  const seen = [];
  await observe(
    model,
    new Set(['c', 'a', 'b']),
    dataset,
    (name, tensor) => seen.push(name + tensor.numbers()[0]),
    testContext(),
    '',
    16,
  );
  expect(seen).toEqual(['a-1', 'b-2', 'a-2', 'b-4', 'c-3', 'c-6']);
  expect(inBudget([9, 1, 2, 3, 1], (size) => size, 4)).toEqual([[9], [1, 2], [3, 1]]);
});

test('where both models would not fit in memory, the report says so and gives the error of each weight', async () => {
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(1000);
  onTestFinished(() => limit.mockRestore());
  const { report, view } = await int4(product(randomTensor([128, 64])), { verify: true });
  expect(report.verification).toMatchObject({ verdict: 'unverified', reason: expect.stringMatching(/of memory/) });
  const { rows, secondary } = view.sections.find(({ title }) => title === 'Error of each weight');
  expect([secondary, rows[0].cells]).toEqual([
    undefined,
    ['w', 'int4, blocks of 128', 'rtn', expect.stringMatching(/^(19|20)\.\d dB$/)],
  ]);
});

test('the memory that a bf16 model needs counts its weights in float32', async () => {
  const weight = randomTensor([128, 256]);
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(2.5 * 2 * weight.size);
  onTestFinished(() => limit.mockRestore());
  const reasonFor = async (type) =>
    (await int4(product(Tensor.of(type, weight.dims, weight.floats())), { verify: true })).report.verification.reason;
  expect(await reasonFor('float16')).toMatch(/SQNR/);
  expect(await reasonFor('bfloat16')).toMatch(/of memory/);
});
