import { describe, expect, it } from 'vitest';
import { scaledRuns } from '../../src/ir/channels';
import { cloneModel } from '../../src/ir/clone';
import { Tensor } from '../../src/ir/tensor';
import { fewestSteps } from '../../src/measure/goal';
import { findRescalable, rescale } from '../../src/quantize/plan/rescale';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { mapped, randomTensor } from '../support/numbers';
import { agreement } from '../support/run';
import { dequantized, images, kernel, quantize, residual, treatments } from './support';

const keptSteps = (report) => report.calibration.refinement.filter(({ kept }) => kept).map(({ step }) => step);
const outliers = Array.from({ length: 16 }, (_, channel) => (channel === 3 ? 60 : 1));
const inverse = outliers.map((factor) => 1 / factor);

it.each([
  ['v = LayerNormalization(x, g, b); y = MatMul(v, w)', false],
  ['p = MatMul(x, w2); a = Add(b, p); v = Relu(a); y = Gemm<transB=1>(v, w)', false],
  ['v = Mul(x, g); y = MatMul(v, w)', false],
  ['v = LayerNormalization(x, g, b); p = MatMul(v, w); y = Add(p, v)', true],
  ['v = Tanh(x); y = MatMul(v, w)', true],
])('rescales %s without changing its results', async (body, addsMul) => {
  const original = parseModel(`input x float[2,16]; ${body}; output y float`, {
    w: kernel([16, 16], 1),
    w2: kernel([16, 16], 2),
    g: randomTensor([16], 3),
    b: randomTensor([16], 4),
  });
  const model = cloneModel(original);
  rescale(model, findRescalable(nodeNamed(model, 'v').output()), outliers);
  expect(opsOf(model).length - opsOf(original).length).toBe(Number(addsMul));
  expect(await agreement(original, model, { x: randomTensor([2, 16]) })).toBeGreaterThan(100);
});

async function gainOf(text, weights, samples, options = {}) {
  const [plain, refined] = [
    await quantize(text, weights, samples, options),
    await quantize(text, weights, samples, { ...options, refine: true }),
  ];
  return { gain: refined.sqnr - plain.sqnr, ...refined };
}

it('smooths an outlier channel before a MatMul', async () => {
  const samples = images(16, [8, 16]).map(({ x }) => ({ x: scaledRuns(x, 1, outliers) }));
  const { gain, report } = await gainOf(
    'input x float[8,16]; y = MatMul(x, w); output y float',
    { w: scaledRuns(kernel([16, 16], 1), 16, inverse) },
    samples,
  );
  expect(keptSteps(report)).toEqual(expect.arrayContaining(['smoothing']));
  expect(gain).toBeGreaterThan(15);
});

it('gains although smoothing would harm one layer', async () => {
  // Rare spikes in channel 3 of z meet a large weight in the one column that counts, and the Clip hides their product.
  const text = `input x float[64,16]; input z float[64,16]
    const low float[] = -3; const high float[] = 3; const first int64[1] = 0
    helped = MatMul(x, w1); harmed = MatMul(z, w2); column = Gather<axis=1>(harmed, first)
    c = Clip(column, low, high); y = Add(helped, c); output y float`;
  const mild = outliers.map((factor) => Math.min(factor, 16));
  const samples = images(32, [64, 16]).map(({ x }, seed) => ({
    x: scaledRuns(x, 1, mild),
    z: mapped(randomTensor([64, 16], seed + 1), (value, at) => (at === 3 ? 30 : at % 16 === 3 ? 0 : value)),
  }));
  const weights = {
    w1: scaledRuns(
      kernel([16, 16], 1),
      16,
      mild.map((factor) => 1 / factor),
    ),
    w2: mapped(kernel([16, 16], 2), (value, at) => (at === 3 * 16 ? 10 : value)),
  };
  const { gain } = await gainOf(text, weights, samples, { mode: 'int8' });
  expect(gain).toBeGreaterThan(5);
});

it('writes what it measured, where a sample that smoothing did not see is loud in a boosted channel', async () => {
  const samples = images(128, [8, 16]).map(({ x }) => ({ x: scaledRuns(x, 1, outliers) }));
  samples[1].x = scaledRuns(
    samples[1].x,
    1,
    outliers.map((_, channel) => (channel === 5 ? 50 : 1)),
  );
  const { sqnr, report } = await quantize(
    'input x float[8,16]; y = MatMul(x, w); output y float',
    { w: scaledRuns(kernel([16, 16], 1), 16, inverse) },
    samples,
    { mode: 'int8', refine: true, method: 'minmax' },
  );
  const measured = report.calibration.refinement.findLast(({ kept }) => kept).sqnr;
  expect(Math.abs(sqnr - measured)).toBeLessThan(2);
});

it.each([true, false])('equalises two convolutions, per channel: %s', async (perChannel) => {
  const weights = {
    w1: scaledRuns(kernel([16, 16, 1, 1], 1), 16, outliers),
    w2: scaledRuns(kernel([16, 16, 1, 1], 2), 1, inverse),
  };
  const { gain, report } = await gainOf(
    'input x float[1,16,8,8]; c = Conv(x, w1); r = Relu(c); y = Conv(r, w2); output y float',
    weights,
    images(16),
    { perChannel },
  );
  expect(keptSteps(report)).toEqual(expect.arrayContaining(['equalisation']));
  expect(gain).toBeGreaterThan(10);
});

it('corrects the bias that rounded weights leave on inputs far from zero', async () => {
  const samples = Array.from({ length: 16 }, (_, at) => ({
    x: randomTensor([1, 256, 2, 2], at + 1, { mean: 3, scale: 0.1 }),
  }));
  const { gain, report } = await gainOf(
    'input x float[1,256,2,2]; y = Conv(x, w); output y float',
    { w: kernel([16, 256, 1, 1], 1) },
    samples,
    { reduceRange: true, floatOutputs: ['Conv'] },
  );
  expect(keptSteps(report)).toEqual(expect.arrayContaining(['bias-correction']));
  expect(gain).toBeGreaterThan(10);
});

it('spends no levels on what a hard-swish cannot see', async () => {
  const text = 'input x float[1,16,8,8]; c = Conv(x, w, b); y = HardSwish(c); output y float';
  const { model, gain } = await gainOf(
    text,
    { w: kernel([2, 16, 1, 1], 1), b: Tensor.vector('float', [-200, 1]) },
    images(16),
  );
  const { scale, zeroPoint } = dequantized(nodeNamed(model, 'y'));
  expect(scale[0] * zeroPoint[0]).toBeLessThan(3.1);
  expect(gain).toBeGreaterThan(10);
});

describe('a small layer that causes most of the error', () => {
  // Its input has rare spikes, which the Tanh after it hides from the rest.
  const text = `input x float[8,64]; const five float[] = 5
    a = MatMul(x, w1); t = Tanh(a); b = MatMul(t, w2); narrow = MatMul(b, w3); spiky = Pow(narrow, five); small = MatMul(spiky, w4); y = Tanh(small); output y float`;
  const weights = {
    w1: kernel([64, 64], 1),
    w2: kernel([64, 64], 2),
    w3: randomTensor([64, 4], 3, { scale: 0.1 }),
    w4: kernel([4, 4], 4),
  };
  const samples = images(32, [8, 64]);

  it('stays in float by default', async () => {
    const { report, gain } = await gainOf(text, weights, samples, { mode: 'int8' });
    expect(treatments(report)).toEqual(expect.objectContaining({ a: 'static', b: 'static', small: 'float' }));
    expect(gain).toBeGreaterThan(5);
  });

  it.each(['int8', 'dynamic'])('is the first to go for a goal in %s mode', async (mode) => {
    const { report, exitCode } = await quantize(text, weights, samples, { mode, minSqnr: 32, verify: true });
    expect([exitCode, report.goal.met]).toEqual([0, true]);
    expect(report.verification.outputs[0].sqnr).toBeGreaterThanOrEqual(32);
    expect(treatments(report).small).toBe('float');
    expect(Object.values(treatments(report)).filter((treatment) => treatment !== 'float')).not.toEqual([]);
  });
});

it('says so, with the best result and exit code 3, when a goal is out of reach', async () => {
  const [plain, best] = [await residual(), await residual({ minSqnr: 150 })];
  expect([best.exitCode, best.report.goal.summary]).toEqual([3, expect.stringContaining('was not reached')]);
  expect(best.sqnr).toBeGreaterThan(plain.sqnr);
});

it('goes to 16 bits before float on qnn', async () => {
  const { report } = await residual({ target: 'qnn', minSqnr: 40 });
  expect(report.goal).toMatchObject({ met: true });
  expect(new Set(Object.values(treatments(report)))).toEqual(new Set(['static']));
  expect(report.nodes).toContainEqual(expect.objectContaining({ wide: true }));
});

it('refuses a largest drop for a model without class scores', async () => {
  await expect(residual({ maxDrop: 1 })).rejects.toThrow(/--max-drop needs an output of class scores/);
});

it.each([0, 1, 5, 13, 14])('finds that a goal needs %i of 13 steps', async (needed) => {
  expect(await fewestSteps(13, async (steps) => steps >= needed)).toBe(needed > 13 ? undefined : needed);
});
