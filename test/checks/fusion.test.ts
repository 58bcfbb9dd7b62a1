import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { fusedOps, transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { checked, checkFile, codesOf } from './support';

const pair = (value, name, scale = 's', zero = 'z') =>
  `${name}q = QuantizeLinear(${value}, ${scale}, ${zero}); ${name} = DequantizeLinear(${name}q, ${scale}, ${zero});`;
const CLIP = 'const lo float[] = 0; const hi float[] = 6; r = Clip(l, lo, hi);';
const CONSTANTS = `opset 21; const s float[] = 0.5; const fine float[] = 0.02; const bs float[] = 0.25
  const low uint8[] = 0; const wide uint16[] = 0; const wz int8[] = 0; const flat int64[1] = -1
  const f float[4] = 1 2 3 4; const b int32[4] = 1 2 3 4`;

/** A layer `l` on the dequantized `xd` and `wd`, and a tail that makes `y` of it. */
function layer(call, { tail = pair('l', 'y'), zero = 'uint8[] = 120', weight = 'w, s, wz', x = '' } = {}) {
  const isConv = call.startsWith('Conv');
  const text = `${CONSTANTS}; const z ${zero}; input x float[${x || (isConv ? '1,4,4,4' : 'N,4')}]; ${pair('x', 'xd')}
    wd = DequantizeLinear(${weight}); ${call.includes('bd') ? 'bd = DequantizeLinear(b, bs)' : ''}
    l = ${call}; ${tail}; output y float`;
  return [text, { w: Tensor.of('int8', isConv ? [4, 4, 1, 1] : [4, 4], [...Array(16).keys()]) }] as const;
}

async function expectVerdict(call, options, cause) {
  const [text, weights] = layer(call, options);
  const found = checked(text, weights).diagnostics.filter(({ code }) => code === 'will-not-fuse');
  expect(found).toMatchObject(cause ? [{ message: expect.stringContaining(cause) }] : []);
  const ops = await fusedOps(parseModel(text, weights));
  const kernels = expect(ops.join(' '));
  (cause ? kernels.not : kernels).toMatch(/\b(QLinearConv|QGemm|QLinearMatMul|MatMulInteger)/);
}

describe.each(['Conv(xd, wd)', 'Gemm(xd, wd, bd)', 'MatMul(xd, wd)'])(
  'the check agrees with the runtime on %s',
  (call) => {
    test.each([
      ['a Q behind a Reshape', 'r = Reshape(l, flat);' + pair('r', 'y'), ''],
      ['a Clip that folds', CLIP + pair('r', 'y', 'fine', 'low'), ''],
      ['a Clip that cannot fold', CLIP + pair('r', 'y', 's', 'low'), 'the Clip'],
      ['a Relu that cannot fold', 'r = Relu(l);' + pair('r', 'y'), 'the Relu'],
      ['a 16-bit output', pair('l', 'y', 's', 'wide'), 'uint16'],
      ['two Qs', pair('l', 'a') + pair('l', 'c', 'fine') + 'y = Sub(a, c)', 'several QuantizeLinear'],
      ['a float reader', pair('l', 'a') + 'y = Sub(a, l)', 'also read in float'],
      ['a float output', 'y = Neg(l)', call.startsWith('Conv') ? 'no QuantizeLinear' : ''],
    ])('with %s', (_, tail, cause) => expectVerdict(call, { tail }, cause));

    test.runIf(process.arch === 'x64').each([
      ['pairs of its own', pair('l', 'y'), ''],
      ['a shared input', pair('l', 'a') + 'y = Sub(a, xd)', 'int8 input'],
      ['a shared output', pair('l', 'a') + 'n = Neg(a); y = Sub(a, n)', 'int8 output'],
    ])('in int8 with %s', (_, tail, cause) => expectVerdict(call, { tail, zero: 'int8[] = 3' }, cause));
  },
);

test.each([
  ['ConvTranspose(xd, wd)', {}, 'no integer ConvTranspose'],
  ['Conv(xd, wd, f)', {}, ''],
  ['Gemm(xd, wd, f)', {}, ''],
  ['Gemm(xd, wd, f)', { tail: 'y = Neg(l)' }, 'bias is in float'],
  ['Gemm<alpha=2.0>(xd, wd)', {}, ''],
  ['Gemm<alpha=2.0>(xd, wd, bd)', {}, 'alpha or beta'],
  ['Gemm(xd, wd)', { weight: 'w, s' }, 'zero points'],
  ['MatMul(xd, wd)', { weight: 'w, s' }, ''],
  ['MatMul(xd, wd)', { tail: 'y = Add(l, f)' }, 'bias is in float'],
  ['MatMul(xd, wd)', { tail: 'y = Add(l, f)', x: '2,3,4' }, 'bias is in float'],
  ['MatMul(xd, wd)', { tail: 'y = Add(l, f)', x: 'N,3,4' }, ''],
])('the check agrees with the runtime on %s with %j', expectVerdict);

describe('findings that concern only the CPU provider', () => {
  const FLOAT = `input x float[1,4,6,6]; a = Conv(x, w); r = Relu(a); b = Conv(r, w); h = HardSigmoid(b); y = Conv(h, w)
    output y float[1,4,6,6]`;
  const samples = [{ x: randomTensor([1, 4, 6, 6]) }];

  test('are left out for a model that records another target', async () => {
    const source = parseModel(FLOAT, { w: randomTensor([4, 4, 1, 1], 2) });
    const { model } = await transform('quantize', source, { samples, target: 'vitis', refine: false });
    const codes = () => checkFile(saveModel(model)).diagnostics.map(({ code }) => code);
    expect(codes()).toEqual([]);
    model.metadata = [];
    expect(codes()).toEqual(expect.arrayContaining(['saturating-kernel', 'lone-float-node']));
  });

  test.each(['tensorrt', 'qnn', 'vitis'])('include a layer that will not fuse, for %s', (target) => {
    const [text, weights] = layer('ConvTranspose(xd, wd)');
    const record = (model) => model.setMetadata('quantloupe.quantize', JSON.stringify({ options: { target } }));
    expect(codesOf(text, weights)).toEqual(['will-not-fuse']);
    expect(codesOf(text, weights, record)).not.toContain('will-not-fuse');
  });

  test.each([
    ['{"options":{"target":"cpu"}}', ['will-not-fuse']],
    ['{"options":{"target":"cpu","floatType":"fp16"}}', []],
    ['{"options":null}', []],
    ['not JSON', []],
  ])('follow the record %s where the layers could be meant for TensorRT', (record, expected) => {
    const [text, weights] = layer('Conv(xd, wd)', { tail: 'y = Neg(l)', zero: 'int8[] = 0' });
    expect(codesOf(text, weights, (model) => model.setMetadata('quantloupe.quantize', record))).toEqual(expected);
  });
});
