import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { outlookOf } from '../../src/jobs/outlook';
import { quantizeJob } from '../../src/jobs/quantize/job';
import { conditionOf, fieldsToShow, matchesFilter } from '../../src/protocol/form-fields';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples, transform } from '../support/jobs';

const waves = (dims: number[], phase = 0) =>
  Tensor.of(
    'float',
    dims,
    Array.from({ length: dims.reduce((a, b) => a * b) }, (_, at) => Math.sin(at * at + phase) / 8),
  );
const MODELS = {
  products: () => parseModel('input x float[1,512]; y = MatMul(x, w); output y float[1,512]', { w: waves([512, 512]) }),
  convolutions: () =>
    parseModel('input x float[1,128,4,4]; y = Conv(x, w); output y float[1,128,2,2]', { w: waves([128, 128, 3, 3]) }),
};

test.each([
  ['products', 'speed', 'dynamic'],
  ['products', 'size', 'int4'],
  ['products', 'accuracy', 'int4'],
  ['convolutions', 'size', 'dynamic'],
  ['convolutions', 'accuracy', 'dynamic'],
] as const)(
  'for %s and %s, the outlook names the mode and the size that the job gives',
  async (kind, priority, mode) => {
    const { source, path, report } = await transform('quantize', MODELS[kind](), { priority });
    const { resolved, steps } = await outlookOf({ job: 'quantize', options: { model: source, priority } });
    expect(report).toMatchObject({ options: { mode }, warnings: [] });
    expect(resolved).toMatchObject({ mode });
    const kilobytes = Number(/become about (\d+) kB/.exec(steps[0])[1]);
    expect(Math.abs((kilobytes * 1000) / statSync(path).size - 1)).toBeLessThan(0.06);
  },
);

test('the outlook refuses a model that is already quantized, as the job does', async () => {
  const { path } = await transform('quantize', MODELS.products());
  expect((await outlookOf({ job: 'quantize', options: { model: path } })).problem).toContain('already quantized');
});

test('a mode goes before a priority, with a warning', async () => {
  const { report } = await transform('quantize', MODELS.products(), { priority: 'size', mode: 'dynamic' });
  expect(report).toMatchObject({ options: { mode: 'dynamic' }, warnings: [expect.stringContaining('--priority')] });
});

test('the outlook says which samples do what, and what is missing', async () => {
  const model = saveModel(MODELS.products());
  const data = saveSamples(Array.from({ length: 18 }, (_, at) => ({ x: waves([1, 512], at) })));
  const ask = (options) => outlookOf({ job: 'quantize', options: { model, ...options } });
  expect((await ask({})).steps.at(-1)).toContain('only be checked on random inputs');
  expect((await ask({ data })).steps.at(-1)).toMatch(/^12 of your samples .* the 6 that are held out\.$/);
  expect((await ask({ target: 'qnn' })).problem).toContain('needs sample data');
  expect((await ask({ target: 'qnn', data, priority: 'accuracy' })).resolved.mode).toBe('int16');
  expect((await ask({ mode: 'int4', blockSize: 7 })).problem).toContain('--block-size');
});

test('the form asks three questions, and shows only the options of the mode that the job will take', () => {
  const { fields } = quantizeJob;
  const keys = (values, resolved) => fieldsToShow(fields, values, resolved).map(({ key }) => key);
  expect(fields.filter(({ question }) => question).map(({ key }) => key)).toEqual(['target', 'priority', 'data']);
  const others = ['fp8Type', 'blockSize', 'scaleRule', 'percentile', 'convInteger'];
  expect(keys({}, { mode: 'auto', target: 'cpu' }).filter((key) => others.includes(key))).toEqual([]);
  expect(keys({}, { mode: 'auto' })).toContain('method');
  expect(keys({ mode: 'int4' }, { mode: 'auto' })).toContain('blockSize');
  // It would still reach the job.
  expect(keys({ blockSize: 32 }, { mode: 'auto' })).toContain('blockSize');

  const found = fields.filter((field) => matchesFilter(field, '--block-size'));
  expect(found.map((field) => conditionOf(field, fields))).toEqual(['applies only while Mode is int4 or nvfp4.']);
});
