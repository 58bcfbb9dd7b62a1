import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { transform } from '../support/jobs';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { agreement, run } from '../support/run';
import { dequantized, images, kernel, quantize, RESIDUAL, RESIDUAL_WEIGHTS, residual, treatments } from './support';

const isPair = (node) => node.is('QuantizeLinear', 'DequantizeLinear');
const quantizedInputs = (model, name) =>
  nodeNamed(model, name).inputs.map((_, index) => Boolean(dequantized(nodeNamed(model, name), index)));

describe('tensorrt', () => {
  it('puts symmetric int8 pairs on inputs only, with float biases and only the skip of a residual Add', async () => {
    const { model, sqnr, report } = await residual({ target: 'tensorrt' });
    expect(model.opset).toBe(19);
    expect(sqnr).toBeGreaterThan(28);
    expect(['c1', 'r1', 'sum', 'r3', 'pool'].map((name) => quantizedInputs(model, name))).toEqual([
      [true, true, false],
      [false],
      [false, true],
      [false],
      [true],
    ]);
    const zeroPoints = model.graph
      .nodeList()
      .filter(isPair)
      .map((node) => node.input(2).tensor);
    expect(new Set(zeroPoints.map(({ type }) => type))).toEqual(new Set(['int8']));
    expect(new Set(zeroPoints.flatMap((tensor) => tensor.numbers()))).toEqual(new Set([0]));
    expect(report.nodes.find(({ name }) => name === 'y')).toMatchObject({
      treatment: 'float',
      reason: expect.stringContaining('matrix-vector'),
    });
  });

  it('shares one scale among the inputs of a Concat, and skips dimensions under 16', async () => {
    const text =
      'input x float[1,16,8,8]; a = Conv(x, w1); b = Conv(x, w2); both = Concat<axis=1>(a, b); c = Conv(both, w3); y = Conv(c, w4); output y float';
    const weights = {
      w1: kernel([16, 16, 1, 1], 1),
      w2: randomTensor([16, 16, 1, 1], 2),
      w3: kernel([16, 32, 1, 1], 3),
      w4: kernel([8, 16, 1, 1], 4),
    };
    const { model, report } = await quantize(text, weights, images(), { target: 'tensorrt' });
    expect(dequantized(nodeNamed(model, 'both'), 0).scale).toEqual(dequantized(nodeNamed(model, 'both'), 1).scale);
    expect(treatments(report)).toMatchObject({ c: 'static', y: 'float' });
  });

  it('refuses what TensorRT cannot run', async () => {
    await expect(residual({ target: 'tensorrt', activationType: 'uint8' })).rejects.toThrow(/symmetric int8 only/);
    await expect(residual({ target: 'tensorrt', mode: 'dynamic' })).rejects.toThrow(/no dynamic kernels/);
  });
});

describe('qnn', () => {
  const text = `input x float[1,6,16]; const half float[] = 0.5
    n = LayerNormalization(x, gain, bias); p = MatMul(n, w); q = Add(p, bias); s = Sigmoid(q); m = Mul(s, half)
    t = Transpose<perm=[0,2,1]>(m); scores = MatMul(m, t); y = Softmax(scores); output y float`;
  const weights = {
    w: kernel([16, 16], 1),
    gain: randomTensor([16], 2, { mean: 1, scale: 0.1 }),
    bias: randomTensor([16], 3),
  };

  it.each([
    ['int8', 'uint8', 30],
    ['int16', 'uint16', 45],
  ])('quantizes every operator in %s mode', async (mode, type, floor) => {
    const { model, sqnr } = await quantize(text, weights, images(4, [1, 6, 16]), { target: 'qnn', mode });
    const operators = model.graph.nodeList().filter((node) => !isPair(node));
    expect(
      operators.filter(
        (node) => quantizedInputs(model, node.name).includes(false) || !node.output().soleUser?.is('QuantizeLinear'),
      ),
    ).toEqual([]);
    expect([0, 1, 2].map((input) => dequantized(nodeNamed(model, 'n'), input).type)).toEqual([type, 'uint8', 'int32']);
    expect(dequantized(nodeNamed(model, 'm')).scale).toEqual([type === 'uint8' ? 2 ** -8 : 2 ** -16]);
    expect(sqnr).toBeGreaterThan(floor);
  });
});

it('fuses a written-out Gelu for qnn, at the opset that has it', async () => {
  const text = `opset 13; input x float[4,16]; const root float[] = 1.4142135; const one float[] = 1; const half float[] = 0.5
    p = MatMul(x, w); d = Div(p, root); e = Erf(d); a = Add(e, one); m = Mul(p, a); y = Mul(m, half); output y float`;
  const { model, sqnr } = await quantize(text, { w: kernel([16, 16], 1) }, images(4, [4, 16]), { target: 'qnn' });
  expect([
    model.opset,
    model.graph
      .nodeList()
      .filter((node) => !isPair(node))
      .map(({ op }) => op),
  ]).toEqual([20, ['MatMul', 'Gelu']]);
  expect(sqnr).toBeGreaterThan(30);
});

it.each(['no-overflow', 'least-error'])('gives vitis symmetric power-of-two scales by %s', async (scaleRule) => {
  const { model, sqnr } = await residual({ target: 'vitis', scaleRule });
  const scales = model.graph
    .nodeList()
    .filter(isPair)
    .flatMap((node) => node.input(1).tensor.numbers());
  expect(scales.filter((scale) => !Number.isInteger(Math.log2(scale)))).toEqual([]);
  expect(sqnr).toBeGreaterThan(24);
  expect(nodeNamed(model, 'c1').output().soleUser.op).toBe('Relu');
});

it('clips one outlier for a finer power of two only by least error', async () => {
  const w = Tensor.of(
    'float',
    [64, 2],
    Array.from({ length: 128 }, (_, at) => (at ? Math.sin(at) * 0.9 : 1.001)),
  );
  const scaleBy = async (scaleRule) => {
    const { model } = await quantize(
      'input x float[1,64]; y = MatMul(x, w); output y float',
      { w },
      images(2, [1, 64]),
      { target: 'vitis', scaleRule },
    );
    return dequantized(nodeNamed(model, 'y'), 1).scale[0];
  };
  expect([await scaleBy('no-overflow'), await scaleBy('least-error')]).toEqual([2 ** -6, 2 ** -7]);
});

it.each([
  ['e4m3', 'float8e4m3fn', 20],
  ['e5m2', 'float8e5m2', 14],
])('writes FP8 %s that the runtime loads at its default level', async (fp8Type, type, floor) => {
  const { model, sqnr } = await residual({ mode: 'fp8', fp8Type });
  expect([
    model.opset,
    model.irVersion,
    new Set(
      model.graph
        .nodeList()
        .filter(isPair)
        .map((node) => node.input(2).element),
    ),
  ]).toEqual([19, 9, new Set([type])]);
  expect(sqnr).toBeGreaterThan(floor);
});

it('writes the plain FP8 pattern for TensorRT, and verifies a copy', async () => {
  const { model, report } = await transform('quantize', parseModel(RESIDUAL, RESIDUAL_WEIGHTS), {
    samples: images(),
    mode: 'fp8',
    target: 'tensorrt',
    verify: true,
  });
  expect([quantizedInputs(model, 'c1'), report.verification.verdict, report.verification.notes[0]]).toEqual([
    [true, true, false],
    'good',
    expect.stringContaining('a copy'),
  ]);
});

it.each([
  'p = MatMul(x, w); y = MatMul(p, w2)',
  'r = Relu(x); y = Gemm(r, w)',
  'p = MatMul(x, w); y = Tanh(p)',
  'p = Gemm(x, w, b); r = Relu(p); y = Gemm(r, w2, b)',
  'p = MatMul(x, w); q = Add(p, b); t = Transpose(q); y = MatMul(t, w2)',
])('loads FP8 for %s', async (body) => {
  const weights = { w: kernel([16, 16], 1), w2: kernel([16, 16], 2), b: randomTensor([16]) };
  expect(
    (await quantize(`input x float[16,16]; ${body}; output y float`, weights, images(4, [16, 16]), { mode: 'fp8' }))
      .sqnr,
  ).toBeGreaterThan(20);
});

describe.each(['cpu', 'tensorrt', 'qnn', 'vitis'])('hazards on %s', (target) => {
  it("keeps a detector's scores beside its pixel boxes", async () => {
    const text = `input x float[1,16,8,8]; const pixels float[] = 640; const rows int64[3] = 1 32 64
      boxes = Conv(x, w1); b = Sigmoid(boxes); scaled = Mul(b, pixels); scores = Conv(x, w2); s = Sigmoid(scores)
      both = Concat<axis=1>(scaled, s); y = Reshape(both, rows); output y float`;
    const samples = images();
    const { path, source } = await quantize(
      text,
      { w1: kernel([16, 16, 1, 1], 1), w2: kernel([16, 16, 1, 1], 2) },
      samples,
      { target },
    );
    const [expected, actual] = [await run(source, samples[0]), await run(path, samples[0])].map(({ y }) =>
      y.numbers().slice(1024),
    );
    expect(Math.max(...expected.map((score, at) => Math.abs(score - actual[at])))).toBeLessThan(0.05);
  });

  it('keeps an attention mask working, though no calibration sample has padding', async () => {
    const text = `input x float[16,16]; input mask float[16]; const one float[] = 1; const huge float[] = -3.4e38
      hidden = Sub(one, mask); penalty = Mul(hidden, huge); scores = MatMul(x, w); masked = Add(scores, penalty); p = Softmax(masked); y = MatMul(p, w); output y float`;
    const maskOf = (visible) =>
      Tensor.vector(
        'float',
        Array.from({ length: 16 }, (_, at) => Number(at < visible)),
      );
    const samples = images(4, [16, 16]).map((sample) => ({ ...sample, mask: maskOf(16) }));
    const { path, source } = await quantize(text, { w: kernel([16, 16], 1) }, samples, { target });
    expect(await agreement(source, path, { ...samples[0], mask: maskOf(10) })).toBeGreaterThan(15);
  });
});
