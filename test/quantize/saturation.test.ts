/** Results for the CPU cannot saturate the kernels of x86 without VNNI, and `check` finds those that can. */
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { Tensor } from '../../src/ir/tensor';
import { checkFile } from '../checks/support';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { canEmulate, runOnHaswell } from '../support/haswell';
import { saveSamples, transform } from '../support/jobs';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';

/** Weights of one sign and inputs near the top of their range are the worst case. */
const heavy = (dims, seed = 1) => randomTensor(dims, seed, { mean: 0.03, scale: 0.01 });
const bright = (dims, seed = 1) => randomTensor(dims, seed, { mean: 1, scale: 0.05 });

const conv = (weight, group = 1) => ({
  text: `c = Conv<group=${group}>(x, w); y = Relu(c)`,
  weights: { w: heavy(weight) },
  dims: [1, weight[1] * group, ...weight.slice(2).map(() => 5)],
  modes: ['auto', 'int8'],
});
const product = (text, weight, dims = [4, 33]) => ({
  text,
  weights: { w: heavy(weight), b: heavy([17]) },
  dims,
  modes: ['auto', 'int8', 'dynamic'],
});
const LAYERS = {
  conv: conv([16, 8, 3, 3]),
  'conv of 3 channels': conv([7, 3, 3, 3]),
  'conv in groups': conv([8, 3, 3, 2], 2),
  'conv with two filters a channel': conv([8, 1, 3, 3], 4),
  'conv along one axis': conv([8, 5, 3]),
  matmul: product('p = MatMul(x, w); y = Add(p, b)', [33, 17]),
  gemm: product('y = Gemm<transB=1>(x, w, b)', [17, 33]),
  'weight read both ways': product('t = Transpose(w); p = MatMul(x, w); y = MatMul(p, t)', [33, 17]),
  lstm: {
    text: 'y = LSTM<hidden_size=7>(x, w, r)',
    weights: { w: heavy([1, 28, 9]), r: heavy([1, 28, 7], 2) },
    dims: [3, 1, 9],
    modes: ['dynamic'],
  },
  attention: {
    text: 'opset com.microsoft 1; y = com.microsoft::Attention<num_heads=3>(x, w, b)',
    weights: { w: heavy([15, 45]), b: heavy([45]) },
    dims: [1, 4, 15],
    modes: ['dynamic'],
  },
};

async function quantized({ text, weights, dims }, options) {
  const model = parseModel(`input x float[${dims}]; ${text}; output y float`, weights);
  const samples = [1, 2, 3].map((seed) => ({ x: bright(dims, seed) }));
  return { ...(await transform('quantize', model, { samples, ...options })), x: samples[0].x };
}

const saturating = (file, target?) =>
  checkFile(file, target).diagnostics.filter(({ code }) => code === 'saturating-kernel');

/** With the kernels that the runtime really makes, so that nothing rests on the check's idea of what fuses. */
async function optimized(file) {
  const saveOptimizedTo = path.join(tempFolder(), 'optimized.onnx');
  await testContext().runtime.withSession(file, { optimization: 'extended', saveOptimizedTo }, async () => undefined);
  return saveOptimizedTo;
}

const counts = async (file) => [saturating(file).length, saturating(await optimized(file)).length];
const exactly = async (file, x) => (await run(file, { x }, { optimization: 'disabled' })).y;

describe.each(Object.entries(LAYERS))('%s', (_, layer) => {
  it.each(layer.modes)('cannot saturate in %s mode', async (mode) => {
    expect(await counts((await quantized(layer, { mode })).path)).toEqual([0, 0]);
  });

  it('is found by the check where saturation is allowed', async () => {
    const options = { mode: layer.modes.at(-1), refine: false, allowSaturation: true };
    expect(await counts((await quantized(layer, options)).path)).not.toContain(0);
  });
});

it.each([
  { perChannel: false },
  { perChannel: false, symmetricWeights: false },
  { format: 'qoperator' },
  { floatWeights: true },
  { activationType: 'int8' },
])('bounds the pairs with %j', async (options) => {
  for (const layer of [LAYERS['conv of 3 channels'], LAYERS.gemm]) {
    const found = async (allowSaturation) =>
      counts((await quantized(layer, { mode: 'int8', refine: false, allowSaturation, ...options })).path);
    expect([await found(false), await found(true)]).toEqual([
      [0, 0],
      [1, 1],
    ]);
  }
});

it.each([
  ['a depthwise Conv', conv([16, 1, 3, 3], 16), { mode: 'int8' }],
  ['ConvInteger', LAYERS.conv, { mode: 'dynamic', convInteger: true }],
])('leaves the full range to %s, which cannot saturate', async (_, layer, options) => {
  const { model, path } = await quantized(layer, { refine: false, ...options });
  const codes = [...model.graph.initializers].flatMap(({ tensor }) => (tensor.type === 'int8' ? tensor.numbers() : []));
  expect([Math.max(...codes), await counts(path)]).toEqual([127, [0, 0]]);
});

it('keeps a product of two activations from becoming uint8 × int8', async () => {
  const text = 'a = Tanh(x); b = Sigmoid(x); p = MatMul(a, b); q = MatMul(b, w); y = Add(p, q)';
  const layer = { text, weights: { w: randomTensor([16, 16]) }, dims: [16, 16] };
  const options = { mode: 'int8', refine: false, activationType: 'int8', activationMatmuls: true };
  expect(await counts((await quantized(layer, { ...options, allowSaturation: true })).path)).toEqual([1, 1]);
  expect(await counts((await quantized(layer, options)).path)).toEqual([0, 0]);
});

describe('the check', () => {
  const found = (column, type = 'uint8') => {
    const text = `input x ${type}[1,${column.length}]; y = MatMulInteger(x, w); output y int32`;
    return saturating(saveModel(parseModel(text, { w: Tensor.of('int8', [column.length, 1], column) })));
  };

  it('draws the line at a sum of 128, and pairs from the start', () => {
    const columns = [
      [127, 1],
      [-128, 0],
      [0, 127, 127, 0, 127],
      [127, 2],
      [0, 0, -64, -65],
    ];
    expect(columns.map((column) => found(column).length)).toEqual([0, 0, 0, 1, 1]);
    expect(found([127, 2])).toMatchObject([{ node: { name: 'y' }, input: 1, message: expect.stringContaining('129') }]);
    expect(found([127, 127], 'int8')).toEqual([]);
  });

  it('finds a float weight that the runtime quantizes as it loads', async () => {
    const text = `input x float[4,33]; const s float[] = 0.01; const z uint8[] = 0
      q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z); p = Gemm(d, w)
      r = QuantizeLinear(p, s, z); y = DequantizeLinear(r, s, z); output y float`;
    expect(await counts(saveModel(parseModel(text, { w: heavy([33, 17]) })))).toEqual([1, 1]);
  });

  it('applies to a model for other hardware only if asked', async () => {
    const { path } = await quantized(LAYERS.conv, { target: 'qnn', refine: false });
    expect([saturating(path).length, saturating(path, 'cpu').length]).toEqual([0, 1]);
  });
});

describe('trained weights', () => {
  const trained = (type) => ({
    text: `const s float[] = 0.005; const z ${type}[] = 0; const ws float[] = 0.0003; const wz int8[] = 0
      q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z)
      wq = QuantizeLinear(w, ws, wz); wd = DequantizeLinear(wq, ws, wz); y = MatMul(d, wd)`,
    weights: { w: heavy([33, 17]) },
    dims: [4, 33],
  });
  const typeOf = ({ model }) => [...model.graph.initializers].find(({ tensor }) => tensor.size > 1).tensor.type;

  it('keep their values as uint8', async () => {
    const result = await quantized(trained('uint8'), { verify: true });
    const { source, path, x, report } = result;
    expect([await counts(source), await counts(path), typeOf(result)]).toEqual([[1, 1], [0, 0], 'uint8']);
    expect((await exactly(path, x)).numbers()).toEqual((await exactly(source, x)).numbers());
    expect(report.verification.verdict).toBe('good');
  });

  it.each([
    ['uint8', { allowSaturation: true }, 'int8'],
    ['int8', {}, 'int8'],
    ['int8', { target: 'cpu' }, 'uint8'],
  ])('beside %s activations, with %j, are %s', async (type, options, expected) => {
    expect(typeOf(await quantized(trained(type), options))).toBe(expected);
  });
});

it('measures a model for other hardware as the standard defines it, in quantize and in compare', async () => {
  const { source, path, x, report } = await quantized(LAYERS.conv, { target: 'qnn', verify: true });
  const data = saveSamples([{ x }]);
  const compared = await runJob({ job: 'compare', options: { model: source, other: path, data, layers: false } });
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(40);
  expect(compared.report.outputs[0].sqnr).toBeCloseTo(sqnr(await exactly(source, x), await exactly(path, x)), 1);
  expect(compared.report.speed).toBeUndefined();
});

it.runIf(canEmulate)(
  'gives the right values on an emulated Haswell, unless saturation is allowed',
  { timeout: 120_000 },
  async () => {
    const runs = [];
    for (const [name, layer] of Object.entries(LAYERS)) {
      for (const allowSaturation of [false, true]) {
        const { path, source, x } = await quantized(layer, {
          mode: layer.modes.at(-1),
          refine: false,
          allowSaturation,
        });
        runs.push({ name, allowSaturation, path, x, expected: await exactly(source, x) });
      }
    }
    const outputs = runOnHaswell(runs);
    const wrong = runs.filter(({ expected }, at) => sqnr(expected, outputs[at]) < 38);
    expect(wrong.map(({ name, allowSaturation }) => [name, allowSaturation])).toEqual(
      Object.keys(LAYERS).map((name) => [name, true]),
    );
  },
);
