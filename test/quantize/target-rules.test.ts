/** The rules that `check --target` applies, on faulty models and on our own results. */
import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { checkFile } from '../checks/support';
import { saveModel } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { dequantized, images, kernel, quantize, RESIDUAL, RESIDUAL_WEIGHTS, treatments } from './support';

const findings = (file, target?) =>
  checkFile(file, target)
    .diagnostics.filter(({ code, severity }) => severity === 'error' || code === 'risky-on-target')
    .map(({ severity, message }) => `${severity}: ${message}`);

function layer({
  zero = 'int8[] = 0',
  scale = 0.5,
  weight = 'DequantizeLinear(w, s)',
  type = 'int8',
  rows = 128,
  size = '4',
  last = 'MatMul(d, v)',
}) {
  const text = `opset 21; opset com.microsoft 1; input x float[${size},${rows}]; const s float[] = ${scale}; const z ${zero}
    q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z); v = ${weight}; y = ${last}; output y float`;
  const halves = (...dims) => Tensor.of('float', dims, Array(dims.reduce((a, b) => a * b)).fill(0.5));
  const all = {
    w: Tensor.zeros(type, [rows, 2]),
    columns: halves(2),
    byRow: halves(rows),
    two: halves(2, 2),
    four: halves(4, 2),
    ones: Tensor.vector('int8', [1, 1]),
  };
  return saveModel(parseModel(text, Object.fromEntries(Object.entries(all).filter(([name]) => weight.includes(name)))));
}

const PER_CHANNEL = 'DequantizeLinear<axis=1>(w, columns)';
const blocks = (size, scales) => `DequantizeLinear<axis=0, block_size=${size}>(w, ${scales})`;

it.each([
  ['tensorrt', { weight: PER_CHANNEL }, undefined],
  ['tensorrt', { type: 'int4', weight: blocks(64, 'two') }, undefined],
  ['tensorrt', { type: 'int4', weight: blocks(32, 'four') }, /^error.*blocks of 32/],
  ['tensorrt', { type: 'int4', weight: blocks(128, 'two'), rows: 192 }, /^error.*short block/],
  ['tensorrt', { type: 'int4' }, /^error.*without blocks/],
  ['tensorrt', { weight: blocks(64, 'two') }, /^error.*int8 in blocks/],
  ['tensorrt', { type: 'float8e5m2' }, /^error.*float8e5m2/],
  ['tensorrt', { type: 'int32' }, /^error.*biases in float/],
  ['tensorrt', { zero: 'uint8[] = 0' }, /^error.*is uint8/],
  ['tensorrt', { zero: 'int8[] = 3' }, /^error.*zero point/],
  ['tensorrt', { weight: 'DequantizeLinear<axis=0>(w, byRow)' }, /^error.*along axis 1/],
  ['tensorrt', { last: 'com.microsoft::DynamicQuantizeMatMul(d, w, s)' }, /^error.*not an operator of TensorRT/],
  ['tensorrt', { last: 'com.microsoft::FusedMatMul(d, v)' }, /^warning.*plugin/],
  ['qnn', { zero: 'uint8[] = 3', weight: PER_CHANNEL }, undefined],
  ['qnn', { weight: 'DequantizeLinear<axis=1>(w, columns, ones)' }, /^error.*zero points off the middle/],
  ['qnn', { type: 'int16' }, /^error.*8 bits by 16/],
  ['qnn', { type: 'float8e4m3fn' }, /^error.*takes integers/],
  ['qnn', { size: 'N' }, /^warning.*no fixed size/],
  ['vitis', { zero: 'uint8[] = 128' }, undefined],
  ['vitis', { zero: 'uint8[] = 0' }, /^warning.*off the middle/],
  ['vitis', { weight: PER_CHANNEL }, /^warning.*several scales/],
])('%s judges %j', (target, form, fault) => {
  expect(findings(layer(form), target)).toEqual(fault ? [expect.stringMatching(fault)] : []);
});

it('wants powers of two for vitis', () => {
  expect(findings(layer({ scale: 0.3 }), 'vitis')).toEqual(Array(2).fill(expect.stringContaining('no power of two')));
});

const attention = (width) => ({
  text: `input x float[1,32,${width}]
    n = LayerNormalization(x, gain, bias); q = MatMul(n, w); k = MatMul(n, w2); t = Transpose<perm=[0,2,1]>(k)
    scores = MatMul(q, t); p = Softmax(scores); mixed = MatMul(p, n); o = MatMul(mixed, w3); y = Add(o, x); output y float`,
  weights: {
    ...Object.fromEntries(
      ['w', 'w2', 'w3'].map((name, at) => [name, randomTensor([width, width], at + 1, { scale: 0.5 / width ** 0.75 })]),
    ),
    gain: randomTensor([width], 4, { mean: 1, scale: 0.1 }),
    bias: randomTensor([width], 5, { scale: 0.1 }),
  },
  samples: images(3, [1, 32, width]),
});
const CONVOLUTIONS = { text: RESIDUAL.replaceAll('N,', '1,'), weights: RESIDUAL_WEIGHTS, samples: images(3) };
const made = ({ text, weights, samples }, options) => quantize(text, weights, samples, options);

it.each([
  { target: 'tensorrt' },
  { target: 'tensorrt', floatWeights: true },
  { target: 'tensorrt', mode: 'fp8' },
  { target: 'qnn' },
  { target: 'qnn', mode: 'int16' },
  { target: 'qnn', int16Nodes: ['c2|q'] },
  { target: 'vitis' },
  { target: 'vitis', mode: 'int16' },
])('our results pass with %j', async (options) => {
  for (const { text, weights, samples } of [CONVOLUTIONS, attention(64)]) {
    const { path } = await transform('quantize', parseModel(text, weights), { samples, ...options });
    expect(findings(path, options.target)).toEqual([]);
  }
});

it('warns where options ask for what the target may not take', async () => {
  const { report } = await made(CONVOLUTIONS, { target: 'vitis', perChannel: true });
  expect(report.warnings).toEqual([expect.stringMatching(/several scales.*lists \d+ more/)]);
});

it.each([
  [{ target: 'tensorrt', mode: 'int4', blockSize: 32 }, /blocks of 64 or 128/],
  [{ target: 'tensorrt', mode: 'fp8', fp8Type: 'e5m2' }, /no E5M2/],
  [{ target: 'qnn', symmetricWeights: false }, /only if they are symmetric/],
  [{ target: 'qnn', mode: 'int8', weightType: 'int16' }, /16-bit weights/],
])('refuses %j', (options, message) => expect(made(CONVOLUTIONS, options)).rejects.toThrow(message));

describe('blocks for tensorrt', () => {
  const text =
    'input x float[8,256]; a = MatMul(x, w1); b = MatMul(a, w2); c = MatMul(b, w3); y = Tanh(c); output y float';
  const weights = { w1: kernel([256, 192], 1), w2: kernel([192, 72], 2), w3: kernel([72, 32], 3) };
  const stored = async (options) => {
    const { path, report } = await transform('quantize', parseModel(text, weights), {
      target: 'tensorrt',
      samples: images(3, [8, 256]),
      ...options,
    });
    expect(findings(path)).toEqual([]);
    expect(report.warnings).toContainEqual(expect.stringContaining('whole blocks only'));
    return report.weights.map(({ type, blockSize }) => `${type} ${blockSize ?? 'per channel'}`);
  };

  it.each(['rtn', 'awq-clip', 'awq-lite', 'gptq'])('are whole with %s', async (algorithm) => {
    expect(await stored({ mode: 'int4', algorithm })).toEqual(['int4 128', 'int4 64', 'int8 per channel']);
  });

  it('are whole in NVFP4', async () => {
    expect(await stored({ mode: 'nvfp4' })).toEqual(['float4e2m1 16', 'float4e2m1 16', 'int8 per channel']);
  });
});

it.each([
  [64, 'static'],
  [288, 'float'],
])('treats FP8 attention with heads of %i as %s for tensorrt', async (width, treatment) => {
  const { text, weights, samples } = attention(width);
  const { report } = await transform('quantize', parseModel(text, weights), {
    samples,
    target: 'tensorrt',
    mode: 'fp8',
    refine: false,
    verify: true,
  });
  expect(treatments(report)).toMatchObject({ scores: treatment, mixed: treatment });
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(25);
});

it.each([
  ['int8', 'uint8'],
  ['int16', 'uint16'],
])('stores a table for qnn in %s mode with one scale, as %s', async (mode, type) => {
  const samples = [{ ids: Tensor.vector('int64', [0, 5, 9, 63]) }];
  const text = 'input ids int64[4]; e = Gather(table, ids); y = MatMul(e, w); output y float';
  const weights = { table: randomTensor([64, 32]), w: kernel([32, 16], 2) };
  const { model, path, sqnr } = await quantize(text, weights, samples, { target: 'qnn', mode });
  expect(dequantized(nodeNamed(model, 'e'))).toMatchObject({ type, scale: [expect.any(Number)] });
  expect(dequantized(nodeNamed(model, 'y'), 1).scale).toHaveLength(16);
  expect([findings(path), sqnr > 30]).toEqual([[], true]);
});

it('converts around a layer of 16 bits for qnn, and finds where that is missing', async () => {
  const [converted, plain] = [
    await made(CONVOLUTIONS, { target: 'qnn', int16Nodes: ['c2'] }),
    await made(CONVOLUTIONS, { target: 'vitis', int16Nodes: ['c2'] }),
  ];
  expect(['c1', 'c2', 'c3'].map((name) => dequantized(nodeNamed(converted.model, name)).type)).toEqual([
    'uint8',
    'uint16',
    'uint16',
  ]);
  expect(converted.sqnr).toBeGreaterThan(30);
  expect(findings(plain.path, 'qnn')).toContainEqual(expect.stringContaining('reads uint16 and writes uint8'));
});

it('gives vitis uint8 activations around 128', async () => {
  const { model } = await made(CONVOLUTIONS, { target: 'vitis' });
  expect([0, 1].map((input) => dequantized(nodeNamed(model, 'c2'), input))).toMatchObject([
    { type: 'uint8', zeroPoint: [128] },
    { type: 'int8', zeroPoint: [0] },
  ]);
});
