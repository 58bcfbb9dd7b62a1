import { readdirSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { Tensor } from '../../src/ir/tensor';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run } from '../support/run';

const feeds = { x: randomTensor([1, 64], 9) };

/** Its tensors have 16,384, 2,048, 256 and 16 bytes. */
function workspace() {
  const weights = {
    w1: randomTensor([64, 64], 1),
    b: randomTensor([64], 2),
    w2: randomTensor([64, 8], 3),
    shape: Tensor.vector('int64', [2, 4]),
  };
  const text = `opset 13; input x float[1,64]
    h = MatMul(x, w1); s = Add(h, b); p = MatMul(s, w2); y = Reshape(p, shape); output y float[2,4]`;
  const [model, folder] = [saveModel(parseModel(text, weights)), tempFolder()];
  const output = path.join(folder, 'out.onnx');
  const save = async (options) => {
    await runJob({
      job: 'optimize',
      options: { model, output, level: 'none', verify: false, force: true, ...options },
    });
    expect((await run(output, feeds)).y.numbers()).toEqual((await run(model, feeds)).y.numbers());
    const names = readdirSync(folder).filter((name) => name !== 'out.onnx');
    return Object.fromEntries(names.map((name) => [name, statSync(path.join(folder, name)).size]));
  };
  return { folder, save };
}

test.each([
  [{ externalDataName: 'weights.bin' }, { 'weights.bin': 18432 }],
  [{ externalDataThreshold: 2049 }, { 'out.onnx.data': 16384 }],
  [{ externalDataThreshold: 0 }, { 'out.onnx.data': 18688 }],
  [{ externalDataThreshold: 1e6 }, {}],
  [
    { filePerTensor: true, externalDataName: 'w' },
    { 'w.0': 16384, 'w.1': 2048 },
  ],
])('%j lays the weights out, and the runtime reads them', async (options, files) => {
  expect(await workspace().save(options)).toEqual(files);
});

test("replacing an output removes the data files that it no longer needs, and nobody else's", async () => {
  const { folder, save } = workspace();
  writeFileSync(path.join(folder, 'out.onnx.data.7'), 'mine');
  const namesAfter = async (options) => Object.keys(await save(options)).map((name) => name.slice('out.onnx'.length));
  expect(await namesAfter({ externalData: true })).toEqual(['.data', '.data.7']);
  expect(await namesAfter({ filePerTensor: true })).toEqual(['.data.0', '.data.1', '.data.7']);
  expect(await namesAfter({ filePerTensor: true, externalDataThreshold: 4000 })).toEqual(['.data.0', '.data.7']);
  expect(await namesAfter({})).toEqual(['.data.7']);
});

test.each([
  ['../weights.bin', /without a folder/],
  ['..', /without a folder/],
  ['OUT.onnx', /name of another file/],
])('a data file cannot be called %s', async (externalDataName, message) => {
  const { folder, save } = workspace();
  await expect(save({ externalDataName })).rejects.toThrow(message);
  expect(readdirSync(folder)).toEqual([]);
});
