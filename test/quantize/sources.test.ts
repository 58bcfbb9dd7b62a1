/** Weights that an export hides, stores in half precision or has trained for quantization. */
import { statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';
import { fusedOps, transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { images, kernel, quantize, treatments } from './support';

const half = (tensor) => Tensor.of('float16', tensor.dims, tensor.values());
const shrinkage = ({ source, path }) => statSync(path).size / statSync(source).size;
const w = kernel([128, 128], 1);
const WEIGHTS = {
  w,
  halfW: half(w),
  gain: randomTensor([128, 1], 2),
  bias: randomTensor([128], 3),
  flat: w.reshaped([w.size]),
};
const rows = [{ x: randomTensor([4, 128], 5) }];
const product = (body) => `opset com.microsoft 1; input x float[4,128]; ${body}; output y float`;

it.each([
  'n = ReduceL2<axes=[1]>(w); s = Shape(w); e = Expand(n, s); u = Div(w, e); t = Transpose(u); y = MatMul(x, t)',
  'n = ReduceL2<axes=[1]>(w); f = Div(gain, n); u = Mul(w, f); y = Gemm<transB=1>(x, u, bias)',
  'c = Cast<to=float>(halfW); t = Transpose(c); y = MatMul(x, t)',
  'const s int64[2] = 128 128; r = Reshape(flat, s); m = ReduceMean(r); u = Sub(r, m); y = MatMul(x, u)',
  'y = com.microsoft::FusedMatMul<alpha=0.5, transB=1>(x, w)',
  't = Transpose(x); y = com.microsoft::FusedMatMul<transA=1>(t, w)',
  'y = com.microsoft::FusedGemm<activation="LeakyRelu", activation_alpha=0.3, transB=1>(x, w, bias)',
])('finds the weight of %s', async (body) => {
  const result = await quantize(product(body), WEIGHTS, rows, { mode: 'dynamic' });
  expect(treatments(result.report)).toEqual({ y: 'dynamic' });
  expect(statSync(result.path).size).toBeLessThan(1.2 * w.size);
  expect(result.sqnr).toBeGreaterThan(35);
});

it('spells out a FusedConv with its residual and its bounds', async () => {
  const text = `opset com.microsoft 1; input x float[1,16,8,8]
    y = com.microsoft::FusedConv<activation="Clip", activation_params=[0.0,1.5], pads=[1,1,1,1]>(x, k, , x); output y float`;
  const { report, sqnr } = await quantize(text, { k: kernel([16, 16, 3, 3], 1) }, images());
  expect([treatments(report).y, sqnr > 28]).toEqual(['static', true]);
});

it.each([
  [
    'e = Einsum<equation="ab,cb->ac">(x, x); m = Mul(w, w); s = ReduceSum(e); y = Add(s, m)',
    /constants of Add/,
    4 * w.size,
  ],
  ['t = Transpose(gain); o = MatMul(gain, t); y = MatMul(x, o)', /constant expression/, 2 * 4 * 128],
])('lists the float weight of %s with its reason and size', async (body, reason, weightBytes) => {
  const { report } = await transform('quantize', parseModel(product(body), WEIGHTS));
  expect(report.nodes.find(({ name }) => name === 'y')).toMatchObject({
    treatment: 'float',
    reason: expect.stringMatching(reason),
    weightBytes,
  });
});

describe('an fp16 model', () => {
  const text =
    'input x float16[4,128]; a = MatMul(x, halfW); h = Relu(a); y = MatMul(h, other); output y float16[4,128]';
  const weights = { halfW: half(w), other: half(kernel([128, 128], 7)) };
  const samples = [{ x: half(rows[0].x) }];

  it.each(['dynamic', 'int8'])('gets integer kernels in the %s mode, and keeps its interface', async (mode) => {
    const { model, path, sqnr } = await quantize(text, weights, samples, { mode });
    expect((await fusedOps(path)).filter((op) => op.includes('MatMul'))).toEqual(
      Array(2).fill(expect.stringMatching(/QLinear|Integer|Dynamic/)),
    );
    expect([...model.graph.inputs, ...model.graph.outputs].map(({ element }) => element)).toEqual([
      'float16',
      'float16',
    ]);
    expect(sqnr).toBeGreaterThan(30);
  });

  it('keeps what stays float at its own size', async () => {
    const result = await quantize(text, weights, samples, { mode: 'dynamic', excludeNodes: ['a'] });
    expect(shrinkage(result)).toBeCloseTo(0.77, 1);
    expect(result.report.nodes[0]).toMatchObject({ treatment: 'float', weightBytes: 2 * w.size });
    expect(result.sqnr).toBeGreaterThan(30);
  });
});

it("stores a QAT export's weights as its own Q gives them, once", async () => {
  const body = `const s float = 0.004; const xs float = 0.03; const z int8 = 0
    xq = QuantizeLinear(x, xs, z); xd = DequantizeLinear(xq, xs, z)
    scaled = Mul(w, gain); q = QuantizeLinear(scaled, s, z); d = DequantizeLinear(q, s, z); y = MatMul(xd, d)`;
  const result = await quantize(product(body), WEIGHTS, rows, { refine: true, allLayers: true });
  expect([treatments(result.report), shrinkage(result) < 0.3, result.sqnr > 90]).toEqual([{ y: 'static' }, true, true]);
  expect(result.report.warnings).toEqual([expect.stringContaining('no use for --all-layers')]);
  await expect(transform('quantize', result.model)).rejects.toThrow(/already quantized/);
});
