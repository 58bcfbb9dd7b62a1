import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { halved } from './support';

const x = randomTensor([4, 2]);
const scaleAt = (model, name) => nodeNamed(model, name).input(1).tensor;

test('scales become fp16 at opset 19, and never zero', async () => {
  const { model, report, sqnrOnCpu } = await halved(
    `opset 13; input x float[4,2]; const s float[] = 0.03125; const z int8[] = 0
     const w int8[2,2] = 100 1 -50 2; const ws float[2] = 0.01 1e-10; const wz int8[2] = 0 0
     q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z); wd = DequantizeLinear<axis=1>(w, ws, wz)
     y = MatMul(d, wd); output y float[4,2]`,
    { opset: 17 },
  );
  expect(model.opset).toBe(19);
  expect(report.warnings[0]).toBe('Opset 17 is too low for float16 scales, so the result has opset 19.');
  expect(['q', 'd', 'wd'].map((name) => scaleAt(model, name).type)).toEqual(['float16', 'float16', 'float16']);
  expect(scaleAt(model, 'wd').numbers()[1]).toBe(2 ** -24);
  expect(await sqnrOnCpu({ x })).toBeGreaterThan(35);
});

/** A layer between Q/DQ pairs whose two scales multiply to 2^-27, an eighth of fp16's smallest value. */
const tinyScales = (bias) => `
  input x float[4,2]; const s float[] = ${2 ** -13}; const z int8[] = 0; const out float[] = ${2 ** -6}
  const w int8[2,2] = 100 20 -30 40; const ws float[] = ${2 ** -14}
  q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z); wd = DequantizeLinear(w, ws, z); ${bias}
  g = Gemm(d, wd, bias); gq = QuantizeLinear(g, out, z); gd = DequantizeLinear(gq, out, z); y = Neg(gd)
  output y float[4,2]`;

test('an int32 bias whose scale underflows keeps its value', async () => {
  const { model, sqnr, sqnrOnCpu } = await halved(
    tinyScales(
      `const b int32[2] = ${2 ** 27} ${-(2 ** 26)}; const bs float[] = ${2 ** -27}; bias = DequantizeLinear(b, bs)`,
    ),
  );
  const [levels, scale] = nodeNamed(model, 'bias').inputs.map(({ tensor }) => tensor);
  expect([scale.type, scale.numbers(), levels.numbers()]).toEqual(['float16', [2 ** -24], [2 ** 24, -(2 ** 23)]]);
  expect(Math.min(await sqnr({ x }), await sqnrOnCpu({ x }))).toBeGreaterThan(55);
});

test('verification notices a result that only the real runtime gets wrong', async () => {
  // ONNX Runtime quantizes a float bias as it loads, here at a scale of zero.
  const { report } = await halved(tinyScales('const bias float[2] = 1 -0.5'), { samples: [{ x }], verify: true });
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(55);
  expect(report.verification).toMatchObject({ verdict: 'broken', reason: expect.stringMatching(/on the CPU/) });
});

test('a Q and its DQ change together', async () => {
  const { kept } = await halved(
    `input x float[4,2]; const s float[] = 0.02
     r = Relu(x); q = QuantizeLinear(r, s); d = DequantizeLinear(q, s); y = Tanh(d); output y float[4,2]`,
    { excludeNodes: ['q'] },
  );
  expect(kept).toEqual(['q', 'd']);
});

test('a Concat between Q/DQ pairs loads at the default level', async () => {
  const { sqnrOnCpu, model } = await halved(`
    input x float[4,2]; const s float[] = 0.03125; const z uint8[] = 128
    r = Neg(x); q = QuantizeLinear(r, s, z); d = DequantizeLinear(q, s, z)
    t = Abs(x); p = QuantizeLinear(t, s, z); e = DequantizeLinear(p, s, z)
    c = Concat<axis=1>(d, e); cq = QuantizeLinear(c, s, z); cd = DequantizeLinear(cq, s, z); y = Neg(cd); output y float[4,4]`);
  expect(scaleAt(model, 'cq').type).toBe('float16');
  expect(await sqnrOnCpu({ x })).toBeGreaterThan(35);
});

test('int8 weights behind Cast and Mul stay int8, with their small scales whole', async () => {
  const { model, typeAt, sqnr } = await halved(`
    input x float[4,2]; const q int8[2,2] = 127 -90 45 110; const s float[2] = 0.01 1e-5
    c = Cast<to=float>(q); w = Mul(c, s); y = MatMul(x, w); output y float[4,2]`);
  expect([...model.graph.initializers].map(({ element }) => element)).toEqual(['int8', 'float']);
  expect(typeAt('y')).toBe('float16');
  expect(await sqnr({ x })).toBeGreaterThan(55);
});

test('the sums of a dynamically quantized layer are scaled in fp32', async () => {
  const w = Tensor.of('float', [256, 64], randomTensor([256, 64]).floats().map(Math.abs));
  const graph = 'input x float[4,256]; r = Abs(x); a = MatMul(r, w); y = Sqrt(a); output y float[4,64]';
  const quantized = await transform('quantize', parseModel(graph, { w }), { mode: 'dynamic' });
  const { model, typeAt, sqnr } = await halved(quantized.model);
  expect(opsOf(model)).toContain('MatMulInteger');
  expect(typeAt('y')).toBe('float16');
  expect(await sqnr({ x: randomTensor([4, 256]) })).toBeGreaterThan(55);
});
