import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ModelChecks } from '../../src/analysis/checks/check-model';
import { Random } from '../../src/data/random';
import { Tensor } from '../../src/ir/tensor';
import { unfusedNodes } from '../../src/measure/kernels';
import { readModel } from '../../src/onnx/read-model';
import { printModel } from '../../src/onnx/text/print-model';
import { InputError } from '../../src/protocol/errors';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { normal, randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';
import { checked, codesOf } from './support';

const HEAD = `opset 21; opset com.microsoft 1; input x float[2,4]; const q int8[2,4] = 1 2 3 4 5 5 7 8
  const s float[] = 0.5; const z int8[] = 0; const u uint8[] = 0; const s2 float[2] = 1 2;`;

test.each([
  ['const t float[] = 0; y = QuantizeLinear(x, t)', 'invalid-scale', 'is 0,'],
  ['t = Constant<value_float=0.0>(); y = QuantizeLinear(x, t)', 'invalid-scale', 'is 0,'],
  ['const t float[2] = 1 NaN; y = DequantizeLinear<axis=0>(q, t)', 'invalid-scale', 'NaN at position 1'],
  ['const t float[2,2] = 1 0 1 1; y = DequantizeLinear<block_size=2>(q, t)', 'invalid-scale', '0 at position 1'],
  ['y = DequantizeLinear(q, s2)', 'scale-shape', 'axis 1 of its input [2, 4] needs 4'],
  ['y = DequantizeLinear<axis=2>(q, s2)', 'scale-shape', 'has no axis 2'],
  ['opset 11; y = DequantizeLinear(q, s2)', 'scale-shape', 'opset 13'],
  ['const t float[2,1] = 1 1; y = DequantizeLinear<block_size=3>(q, t)', 'scale-shape', 'need [2, 2]'],
  ['input a int8[1,2]; y = QLinearMatMul(a, s, z, q, s2, z, s, z)', 'scale-shape', 'does not fit "q"'],
  ['input b uint8[3,1,8]; y = com.microsoft::MatMulNBits<K=4, N=3, block_size=16>(x, b, s2)', 'scale-shape', '[3, 4]'],
  ['y = DequantizeLinear(q, s, u)', 'zero-point-type', 'is uint8, but "q" is int8'],
  ['y = DequantizeLinear(q, s, s)', 'zero-point-type', 'is float'],
  ['y = QuantizeLinear<output_dtype=int8>(x, s, u)', 'zero-point-type', 'is uint8'],
  ['y = DequantizeLinear<axis=0>(q, s2, z)', 'zero-point-shape', 'that of the scale, [2]'],
  [
    'const t float[] = 2; a = QuantizeLinear(x, s, z); y = DequantizeLinear(a, t, z)',
    'conflicting-parameters',
    'writes it with the scale 0.5',
  ],
  [
    'const o int8[] = 3; a = DequantizeLinear(q, s); y = DequantizeLinear(q, s, o)',
    'conflicting-parameters',
    'the zero point 3',
  ],
])('%s is %s', (body, code, words) => {
  expect(checked(HEAD + body).diagnostics).toMatchObject([{ code, message: expect.stringContaining(words) }]);
});

test.each([
  'const t float[1] = -2; y = DequantizeLinear(q, t, z)',
  'const t float[2,2] = 1 1 0 1; y = DequantizeLinear<block_size=2>(q, t)',
  'const t float[] = 0.5; a = QuantizeLinear(x, s, z); y = DequantizeLinear(a, t)',
  'input n int8[2,N]; y = DequantizeLinear(n, s2)',
])('%s is sound', (body) => expect(codesOf(HEAD + body)).toEqual([]));

const codes = (dims, gain, limit = 127, type = 'int8') =>
  Tensor.of(
    type,
    dims,
    randomTensor(dims)
      .floats()
      .map((v) => Math.max(-limit, Math.min(limit, Math.round(v * gain)))),
  );

const CONV = `input x float[1,4,4,4]; const s float[] = 0.5; const ws float[] = 0.25; const bs float[] = 0.125
  const z uint8[] = 0; const mid uint8[] = 128; const wz int8[] = 0; const s4 float[4] = 1 2 3 4; const b int32[4] = 1 2 3 4
  xq = QuantizeLinear(x, s, z); xd = DequantizeLinear(xq, s, z); wd = DequantizeLinear(w, ws, wz); bd = DequantizeLinear(b, bs)
  conv = Conv(xd, wd, bd)
  yq = QuantizeLinear(conv, s, mid); y = DequantizeLinear(yq, s, mid); output y float`;
const w = codes([4, 4, 1, 1], 30);
const changed = (...edits) => edits.reduce((text, [from, to]) => text.replace(from, to), CONV);

describe('a layer is reported when ONNX Runtime leaves it in float or gets it wrong', () => {
  const NO_BIAS = [', bd)', ')'];
  const RELU = ['yq = QuantizeLinear(conv', 'r = Relu(conv); yq = QuantizeLinear(r'];
  test.each([
    ['the whole pattern', [], []],
    ['a Relu that folds', [RELU, [/s, mid/g, 's, z']], []],
    ['a Relu that cannot fold', [RELU], ['will-not-fuse']],
    ['no Q after it', [[/yq = .*/, 'output conv float']], ['will-not-fuse']],
    ['a float reader beside the Q', [['output y', 'n = Neg(conv); output n float; output y']], ['will-not-fuse']],
    ['an int8 bias', [['b int32', 'b int8']], ['will-not-fuse']],
    ['another bias scale', [['0.125', '0.2']], ['bias-scale']],
  ])('%s', async (_, edits, expected) => {
    const text = changed(...edits);
    expect(codesOf(text, { w })).toEqual(expected);
    const unfused = await unfusedNodes(parseModel(text, { w }), testContext().runtime);
    expect(unfused.has('conv')).toBe(expected.length > 0);
  });

  test.each([
    ['a weight scaled along its inputs', [NO_BIAS, ['(w, ws, wz)', '<axis=1>(w, s4)']]],
    ['an input scaled by channel', [NO_BIAS, [/(x|xq), s, z/g, '$1, s4']]],
  ])('%s', async (_, edits) => {
    const text = changed(...edits);
    expect(codesOf(text, { w })).toEqual(['will-not-fuse']);
    const [model, feeds] = [parseModel(text, { w }), { x: randomTensor([1, 4, 4, 4], 1, { mean: 1 }) }];
    const { y } = await run(model, feeds, { optimization: 'disabled' });
    const fidelity = await run(model, feeds).then(
      (fused) => sqnr(y, fused.y),
      () => -Infinity,
    );
    expect(fidelity).toBeLessThan(20);
  });
});

test("TensorRT's inputs-only placement is deliberate", () => {
  expect(codesOf(changed([/s, z/g, 's, wz'], [', bd)', ')'], [/yq = .*/, 'output conv float']), { w })).toEqual([]);
});

test.each([
  ['Erf(y)', ['lone-float-node']],
  ['Mul(y, s)', ['lone-float-node']],
  ['Sigmoid(y)', []],
  ['Transpose(y)', []],
])('%s between two integer convolutions gives %j', (middle, expected) => {
  const tail = `m = ${middle}; mq = QuantizeLinear(m, s, z); md = DequantizeLinear(mq, s, z)
    next = Conv(md, wd); out = QuantizeLinear(next, s, z); output out uint8`;
  expect(codesOf(changed(['output y float', tail]), { w })).toEqual(expected);
});

describe('saturation', () => {
  const stored = (weight) => codesOf('opset 21; const s float[] = 0.01; y = DequantizeLinear(w, s)', { w: weight });
  const random = new Random(1);
  const uniform = (type, limit) =>
    Tensor.of(
      type,
      [4096],
      Array.from({ length: 4096 }, () => Math.round(Math.sin(normal(random) * 1e3) * limit)),
    );

  test('is a pile of codes at the limits', () => {
    expect(stored(codes([64, 64], 100))).toEqual(['saturated-weights']);
    expect(stored(Tensor.vector('int32', [5, 2 ** 31 - 1]))).toEqual(['saturated-weights']);
  });

  test('is not a pile of equal factors', () => {
    const factors = 'opset 21; input x float[64,64]; const s float[] = 0.01; f = DequantizeLinear(w, s); y = Mul(x, f)';
    expect(codesOf(factors, { w: codes([64, 64], 100) })).toEqual([]);
  });

  test('is not what sound scaling gives', () => {
    const sound = [
      codes([64, 64], 35),
      codes([64, 64], 3, 7, 'int4'),
      uniform('int4', 7),
      Tensor.vector('int8', new Array(512).fill(127)),
    ];
    expect(sound.flatMap(stored)).toEqual([]);
  });

  test('of a float weight is the share beyond its Q', () => {
    const weight = Tensor.vector(
      'float',
      Array.from({ length: 100 }, (_, i) => i * 2),
    );
    const { diagnostics } = checked('const s float[] = 1; const z int8[] = 0; y = QuantizeLinear(w, s, z)', {
      w: weight,
    });
    expect(diagnostics).toMatchObject([{ code: 'saturated-weights', message: expect.stringMatching(/^36% of/) }]);
  });
});

test('the structural step reads no weight, and the other a bounded part', () => {
  let bytesRead = 0;
  const size = 2 ** 32;
  const data = {
    byteLength: size,
    read: (_, length) => ((bytesRead += length), new Uint8Array(length)),
    chunks: () => [],
  };
  const model = parseModel('const s float[] = 1; y = DequantizeLinear(w, s)', {
    w: new Tensor('int8', [65536, 65536], data),
  });
  const checks = new ModelChecks({ model, problems: [] });
  expect([checks.structure().errors, bytesRead]).toEqual([0, 0]);
  expect([checks.all().errors, bytesRead]).toEqual([0, 65536]);
});

test('a file with a byte changed is checked and printed without a crash', () => {
  const file = saveModel(parseModel(CONV, { w }));
  const original = readFileSync(file);
  let faulty = 0;
  for (let at = 0; at < original.length; at += 3) {
    writeFileSync(file, original.with(at, (original[at] + 1 + (at % 7)) & 255));
    try {
      const read = readModel(file, { tolerant: true });
      faulty += Number(new ModelChecks(read).all().errors > 0);
      printModel(read.model);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  }
  expect(faulty).toBeGreaterThan(original.length / 9);
});

test.each([
  ['y', 'scale', []],
  ['gone', 'scale', ['stale-annotation']],
  ['y', 'gone', ['stale-annotation']],
])('an annotation of %s with the scale %s gives %j', (tensorName, scale, codes) => {
  const annotate = ({ graph }) =>
    graph.quantizationAnnotations.push({ tensorName, parameters: [{ key: 'SCALE_TENSOR', value: scale }] });
  expect(codesOf('input x float[2]; const scale float[] = 0.5; y = Relu(x); output y float[2]', {}, annotate)).toEqual(
    codes,
  );
});
