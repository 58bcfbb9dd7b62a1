import { describe, expect, it } from 'vitest';
import { fuseGelu } from '../../src/passes/fuse/gelu';
import { fuseL2Norm } from '../../src/passes/fuse/l2-norm';
import { fuseLayerNorm } from '../../src/passes/fuse/layer-norm';
import { randomTensor } from '../support/numbers';
import { rewritten } from './rewritten';

const WEIGHTS = {
  g: randomTensor([8], 2),
  b: randomTensor([8], 3),
  deep: randomTensor([1, 1, 8], 4),
  plane: randomTensor([3, 8], 5),
};
const CONSTANTS = Object.entries({ one: 1, two: 2, three: 3, half: 0.5, eps: 0.01, tiny: 1e-12, root2: Math.SQRT2 })
  .map(([name, value]) => `const ${name} float[] = ${value}`)
  .join(';');

const fused = (pass, opset, body) =>
  rewritten([pass], `opset ${opset}; input x float[N,3,8]; ${CONSTANTS}; ${body}; output y float`, WEIGHTS, {
    x: randomTensor([2, 3, 8], 1, { mean: 0.5 }),
  });

describe('LayerNorm', () => {
  const moments = (axes) =>
    `m = ReduceMean<axes=${axes}>(x); d = Sub(x, m); p = Pow(d, two); v = ReduceMean<axes=${axes}>(p); e = Add(v, eps); s = Sqrt(e)`;
  it.each([
    ['PyTorch and Paddle', `${moments('[-1]')}; n = Div(d, s); k = Mul(n, g); y = Add(k, b)`],
    ['no gain or bias', `${moments('[2]')}; y = Div(d, s)`],
    ['two axes', `${moments('[1,2]')}; n = Div(d, s); y = Mul(plane, n)`],
    ['a second Sub', `${moments('[-1]')}; again = Sub(x, m); n = Div(again, s); k = Mul(deep, n); y = Add(b, k)`],
    [
      'tf2onnx',
      `m = GlobalAveragePool(x); d = Sub(x, m); p = Mul(d, d); v = GlobalAveragePool(p); e = Add(v, eps); s = Sqrt(e)
       r = Reciprocal(s); i = Mul(r, g); left = Mul(x, i); mi = Mul(m, i); right = Sub(b, mi); y = Add(left, right)`,
    ],
  ])('fuses %s', async (_, body) => expect(await fused(fuseLayerNorm, 17, body)).toBe('LayerNormalization'));

  it('stops before a result that something else reads', async () => {
    const body = `${moments('[-1]')}; n = Div(d, s); k = Mul(n, g); y = Add(k, n)`;
    expect(await fused(fuseLayerNorm, 17, body)).toBe('LayerNormalization Mul Add');
  });

  it.each([
    ['a low opset', 16, `${moments('[-1]')}; y = Div(d, s)`],
    ['a middle axis', 17, `${moments('[1]')}; y = Div(d, s)`],
    ['an uncentred numerator', 17, `${moments('[-1]')}; y = Div(x, s)`],
  ])('leaves %s', async (_, opset, body) => expect(await fused(fuseLayerNorm, opset, body)).toContain('Sqrt'));
});

describe('Gelu', () => {
  const erf = 'a = Div(x, root2); e = Erf(a); p = Add(e, one)';
  const tanh = 'const c float[1] = 0.044715; const k float[] = 0.7978845608';
  it.each([
    ['PyTorch and Paddle', `${erf}; q = Mul(x, p); y = Mul(q, half)`],
    ['tf2onnx', `${erf}; h = Mul(half, x); y = Mul(h, p)`],
    ['a gate', `${erf}; h = Div(p, two); y = Mul(h, x)`],
    [
      'tanh with a cube',
      `${tanh}; u = Pow(x, three); v = Mul(u, c); w = Add(x, v); z = Mul(w, k); t = Tanh(z); p = Add(t, one); h = Mul(x, half); y = Mul(h, p)`,
    ],
    [
      'tanh, factored',
      `${tanh}; u = Mul(x, c); v = Mul(u, x); w = Add(one, v); j = Mul(x, k); z = Mul(j, w); t = Tanh(z); p = Add(t, one); h = Mul(x, p); y = Mul(half, h)`,
    ],
  ])('fuses %s', async (_, body) => expect(await fused(fuseGelu, 20, body)).toBe('Gelu'));

  it.each([
    ['a low opset', 19, `${erf}; q = Mul(x, p); y = Mul(q, half)`],
    ['another factor', 20, `${erf}; q = Mul(x, p); y = Mul(q, three)`],
    ['another slope', 20, 'a = Div(x, two); e = Erf(a); p = Add(e, one); q = Mul(x, p); y = Mul(q, half)'],
  ])('leaves %s', async (_, opset, body) => expect(await fused(fuseGelu, opset, body)).toContain('Erf'));
});

describe('L2 normalization', () => {
  it.each([
    ['PyTorch', 'n = ReduceL2<axes=[1]>(x); c = Clip(n, tiny); s = Shape(x); e = Expand(c, s); y = Div(x, e)'],
    [
      'Paddle',
      'a = Abs(x); p = Pow(a, two); s = ReduceSum<axes=[-1]>(p); n = Pow(s, half); c = Max(n, tiny); y = Div(x, c)',
    ],
    [
      'tf2onnx',
      'p = Mul(x, x); s = ReduceSum<axes=[2]>(p); c = Max(s, tiny); n = Sqrt(c); r = Reciprocal(n); y = Mul(x, r)',
    ],
  ])('fuses %s', async (_, body) => expect(await fused(fuseL2Norm, 12, body)).toBe('LpNormalization'));

  it.each([
    ['a floor that matters', 'n = ReduceL2<axes=[1]>(x); c = Clip(n, two); y = Div(x, c)'],
    ['two axes', 'n = ReduceL2<axes=[1,2]>(x); y = Div(x, n)'],
  ])('leaves %s', async (_, body) => expect(await fused(fuseL2Norm, 12, body)).toContain('ReduceL2'));
});
