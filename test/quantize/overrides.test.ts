import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { tempFolder } from '../support/files';
import { opsOf } from '../support/graph-text';
import { fusedOps } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { dequantized, images, kernel, quantize, residual } from './support';

const nodeOf = (model, name) => [...model.graph.allNodes()].find((node) => node.name === name);
const inputOf = ({ model }, name, index = 0) => dequantized(nodeOf(model, name), index);
const near = (value) => expect.closeTo(value, 7);

const NORMED = `opset 13; input x float[N,16,8,8]
  c = Conv(x, w); n = BatchNormalization(c, gain, shift, shift, gain); y = Conv(n, v); output y float[N,16,8,8]`;
const normed = (options) => {
  const [gain, shift] = [2, 0.1].map((value) => Tensor.vector('float', Array(16).fill(value)));
  return quantize(
    NORMED,
    { w: kernel([16, 16, 1, 1], 1), v: kernel([16, 16, 1, 1], 2), gain, shift },
    images(),
    options,
  );
};

test('without preparation nothing is folded', async () => {
  const [usual, plain] = [await normed({}), await normed({ prepare: false })];
  expect([usual, plain].map(({ model }) => opsOf(model).includes('BatchNormalization'))).toEqual([false, true]);
  expect(plain.sqnr).toBeGreaterThan(30);
});

describe('--tensor-override', () => {
  test.each([
    ['x scale=0.04 zero_point=120', 'c1', 0, { type: 'uint8', scale: [near(0.04)], zeroPoint: [120] }],
    [
      'x quant_type=QInt16 symmetric=true rmin=-2 rmax=8',
      'c1',
      0,
      { type: 'int16', scale: [near(8 / 32767)], zeroPoint: [0] },
    ],
    ['r1 rmax=6.35 reduce_range=true', 'c2', 0, { scale: [near(0.05)], zeroPoint: [0] }],
    ['pool rmin=-1 rmax=9.2', 'c4', 0, { scale: [near(0.04)], zeroPoint: [25] }],
    ['w2 scale=0.005 zero_point=0', 'c2', 1, { type: 'int8', scale: [near(0.005)], axis: undefined }],
    ['w2 quant_type=uint8 rmin=-0.51 rmax=0.765', 'c2', 1, { type: 'uint8', scale: [near(0.005)], zeroPoint: [102] }],
    ['w2 axis=1 rmax=1.27', 'c2', 1, { axis: 1, scale: Array(16).fill(near(0.01)) }],
    ['fc quant_type=int16 axis=0', 'y', 1, { type: 'int16', axis: 0 }],
  ])('%s', async (override, node, index, expected) => {
    const result = await residual({ tensorOverride: [override] });
    expect(inputOf(result, node, index)).toMatchObject(expected);
    expect(result.sqnr).toBeGreaterThan(28);
  });

  test('gives each channel its own number, and refinement leaves the weight alone', async () => {
    const scales = Array.from({ length: 16 }, (_, channel) => (channel + 16) / 4096);
    const tensorOverride = [`w2 axis=0 scale=${scales.join()} zero_point=0`];
    const [plain, refined] = [await residual({ tensorOverride }), await residual({ tensorOverride, refine: true })];
    expect(inputOf(refined, 'c2', 1)).toMatchObject({ scale: scales, values: inputOf(plain, 'c2', 1).values });
    expect(refined.report.warnings).toContainEqual(expect.stringContaining('may saturate'));
  });

  test('quantizes a tensor that would have stayed float, or have been folded away', async () => {
    const result = await normed({ tensorOverride: ['c scale=0.0625 zero_point=128', 'gain quant_type=int8'] });
    expect(inputOf(result, 'n')).toMatchObject({ scale: [0.0625], zeroPoint: [128] });
    expect(result.report.warnings.join()).toMatch(/Nothing was folded.*"c".*no use for the override of "gain"/);
    const { model } = await residual({ tensorOverride: ['y scale=0.03125 zero_point=128'] });
    expect(model.graph.outputs[0].producer.input(1).tensor.numbers()).toEqual([0.03125]);
  });

  test.each([
    ['x', /write it in quotes/],
    ['z rmax=1', /"z" matches no tensor/],
    ['x max=1', /has no "max"/],
    ['x scale=0 zero_point=0', /positive numbers/],
    ['x scale=1', /scale and zero_point together/],
    ['x scale=1 zero_point=0 rmax=1', /leave out rmin/],
    ['x scale=1 zero_point=-3', /uint8 cannot hold/],
    ['x rmin=2 rmax=1', /swap them/],
    ['x axis=1', /only a weight has channels/],
    ['w1 axis=0 rmax=1,2', /each of 16 channels/],
  ])('refuses %s', async (override, message) => {
    await expect(residual({ tensorOverride: [override] })).rejects.toThrow(message);
  });
});

describe('SmoothQuant', () => {
  const gain = Tensor.vector(
    'float',
    Array.from({ length: 32 }, (_, channel) => (channel === 3 ? 100 : 1)),
  );
  const w = randomTensor([32, 32], 1);
  const samples = images(12, [4, 32]);
  const text = 'opset 13; input x float[N,32]; t = Tanh(x); g = Mul(t, gain); y = MatMul(g, w); output y float[N,32]';
  const smoothed = (options, weights = { gain, w }) =>
    quantize(text, weights, samples, { prepare: false, format: 'qdq', ...options });
  const factorsOf = (alpha) =>
    Array.from({ length: 32 }, (_, channel) => {
      const column = samples.flatMap(({ x }) => x.numbers().filter((_, at) => at % 32 === channel));
      const peak = Math.tanh(Math.max(...column.map(Math.abs))) * gain.numbers()[channel];
      return (
        peak ** alpha /
        Math.max(
          ...w
            .numbers()
            .slice(32 * channel, 32 * channel + 32)
            .map(Math.abs),
        ) **
          (1 - alpha)
      );
    });
  const multipliers = ({ model }) =>
    model.graph
      .nodeList()
      .filter((node) => node.is('Mul'))
      .map((node) => node.input(1).tensor.numbers());
  const close = (values) => values.map((value) => expect.closeTo(value, 3));

  test("has the paper's factors, folded into the gain before the layer or in a Mul of their own", async () => {
    const folded = await smoothed({ smoothQuant: true });
    expect(multipliers(folded)).toEqual([close(factorsOf(0.5).map((factor, at) => gain.numbers()[at] / factor))]);
    const apart = await smoothed({ smoothQuantAlpha: 0.8, smoothQuantFolding: false });
    expect(multipliers(apart)).toEqual([gain.numbers(), close(factorsOf(0.8).map((factor) => 1 / factor))]);
    expect(Math.min(folded.sqnr, apart.sqnr)).toBeGreaterThan(35);
  });

  test('can be turned off, where refinement would have smoothed', async () => {
    const quiet = Tensor.of(
      'float',
      [32, 32],
      w.numbers().map((value, at) => (at >> 5 === 3 ? value / 100 : value)),
    );
    const [usual, off] = [
      await smoothed({ refine: true }, { gain, w: quiet }),
      await smoothed({ refine: true, smoothQuant: false }, { gain, w: quiet }),
    ];
    expect([usual, off].map(({ report }) => report.nodes.some((node) => node.smoothed))).toEqual([true, false]);
  });

  test.each([true, false])(
    'gives the same model from its cache, and spoils it for no other run (refine: %s)',
    async (refine) => {
      const options = { mode: 'int8', refine, cache: path.join(tempFolder(), 'cache.json') };
      const first = await smoothed({ ...options, smoothQuant: true });
      const again = await smoothed({ ...options, smoothQuant: true });
      expect([inputOf(again, 'y').scale, again.sqnr]).toEqual([inputOf(first, 'y').scale, first.sqnr]);
      const [cached, fresh] = [await smoothed({ ...options, refine: false }), await smoothed({ mode: 'int8' })];
      expect(inputOf(cached, 'y').scale).toEqual(inputOf(fresh, 'y').scale);
    },
  );

  test.each([true, false])('takes convolutions too (folding: %s)', async (smoothQuantFolding) => {
    const { report, sqnr } = await residual({ smoothQuant: true, smoothQuantFolding });
    expect(report.nodes.find(({ name }) => name === 'c3').smoothed).toBe(true);
    expect(sqnr).toBeGreaterThan(30);
  });
});

test('Vitis as QLinear operators has every convolution on integers, and powers of two for scales', async () => {
  const { model, path: file, sqnr } = await residual({ target: 'vitis', format: 'qoperator' });
  const convolutions = model.graph.nodeList().filter(({ op }) => op.endsWith('Conv'));
  expect((await fusedOps(file)).filter((op) => op.endsWith('Conv'))).toEqual(Array(4).fill('QLinearConv'));
  const scales = convolutions.flatMap((node) => [1, 4, 6].flatMap((index) => node.input(index).tensor.numbers()));
  expect(scales.filter((scale) => !Number.isInteger(Math.log2(scale)))).toEqual([]);
  expect(sqnr).toBeGreaterThan(25);
});
