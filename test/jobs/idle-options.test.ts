import { expect, it } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { expectSameBytes } from '../support/bytes';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples, transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';

const model = () =>
  parseModel('input x float[N,128]; y = MatMul(x, w); output y float[N,64]', { w: randomTensor([128, 64]) });
const samples = [{ x: randomTensor([1, 128], 2) }];

it.each([
  ['dynamic', { channelAxis: ['MatMul=0'] }, '--channel-axis'],
  ['dynamic', { percentile: 99, clipSearch: false }, '--no-clip-search, --percentile'],
  ['fp8', { weightType: 'uint8', reduceRange: true }, '--weight-type, --reduce-range'],
  ['int4', { perChannel: false, reduceRange: true }, '--no-per-channel, --reduce-range'],
  ['nvfp4', { bits: 8 }, '--bits'],
])('the %s mode gives the same model with %o, and says so', async (mode, idle, flags) => {
  const options = { mode, samples: mode === 'fp8' ? samples : undefined };
  const [plain, given] = [
    await transform('quantize', model(), options),
    await transform('quantize', model(), { ...options, ...idle }),
  ];
  expect(given.report.warnings).toEqual([`The ${mode} mode has no use for ${flags}.`, ...plain.report.warnings]);
  expectSameBytes(given.path, plain.path);
});

it('takes a percentile as a choice of method', async () => {
  const { report } = await transform('quantize', model(), { samples, percentile: 99, refine: false });
  expect([report.warnings, report.calibration.method]).toEqual([[], 'percentile']);
});

it('says that a cache of ours has no method', async () => {
  const options = { model: saveModel(model()), data: saveSamples(samples), method: 'entropy' };
  expect((await runJob({ job: 'calibrate', options })).report.warnings).toEqual([
    expect.stringMatching(/--method .* ignored/),
  ]);
});

it('knows of the data where an edit of the inputs has it opened late', async () => {
  const { report } = await transform('optimize', model(), { samples, dim: ['N=1'], mean: '0.5' });
  expect([report.warnings, report.data.samples]).toEqual([
    ['--mean was ignored: it is for images, and the data is arrays.'],
    1,
  ]);
});
