/** What release 0.1.0 stored, in fixtures/v1. Every later release must still read it, so those files never change. */
import { cpSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { runJob } from '../src/dispatch/execute';
import { readModel } from '../src/onnx/read-model';
import { parseCache } from '../src/quantize/cache/cache-file';
import { tempFolder } from './support/files';
import { randomTensor } from './support/numbers';
import { agreement } from './support/run';

function fixtures() {
  const folder = tempFolder();
  cpSync('test/fixtures/v1', folder, { recursive: true });
  return (name) => path.join(folder, name);
}

/** Every path into a JSON value, with the type found there. */
function shapeOf(value, at = '') {
  if (typeof value !== 'object' || value === null) return [`${at}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => shapeOf(item, `${at}.${Array.isArray(value) ? '*' : key}`));
}

it('runs the recipe', async () => {
  const { outputModel } = await runJob({ job: 'run', options: { recipe: fixtures()('build.quantloupe.json') } });
  const { graph } = readModel(outputModel).model;
  const quantized = graph
    .nodeList()
    .filter((node) => node.is('Gemm', 'MatMul') && node.input(1).producer?.is('DequantizeLinear'));
  expect([graph.inputs[0].shape, quantized.map(({ name }) => name)]).toEqual([[1, 8], ['hidden']]);
});

it('reads the cache whole, and makes the same model from it, refinement included', async () => {
  const file = fixtures();
  const { samples, calibration, refined } = parseCache(readFileSync(file('cache.json'), 'utf8'), 'cache.json');
  expect([samples, calibration.get('x').count, refined.refinement.factors.has('x')]).toEqual([32, 256, true]);
  const { outputModel } = await runJob({
    job: 'quantize',
    options: { model: file('model.onnx'), cache: file('cache.json'), verify: false, allowSaturation: true },
  });
  expect(await agreement(file('quantized.onnx'), outputModel, { x: randomTensor([4, 8]) })).toBeGreaterThan(100);
});

it("takes the report's options, and still gives each of its fields and the same metadata", async () => {
  const file = fixtures();
  const stored = JSON.parse(readFileSync(file('report.json'), 'utf8'));
  const paths = {
    model: file('model.onnx'),
    data: file('data.npz'),
    cache: file('cache.json'),
    output: file('again.onnx'),
  };
  const { report, outputModel } = await runJob({ job: 'quantize', options: { ...stored.options, ...paths } });
  const fields = new Set(shapeOf(JSON.parse(JSON.stringify(report))));
  // Whether there is a warning depends on this machine's speed, and the stored note is of weights that could saturate.
  const lasting = { ...stored, warnings: [], verification: { ...stored.verification, notes: [] } };
  expect(report.verification.notes).toBeInstanceOf(Array);
  expect(shapeOf(lasting).filter((field) => !fields.has(field))).toEqual([]);
  const [before, now] = [file('quantized.onnx'), outputModel].map((model) =>
    JSON.parse(readModel(model).model.getMetadata('quantloupe.quantize')),
  );
  expect(now).toMatchObject(before);
});
