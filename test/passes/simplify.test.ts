import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { simplify } from '../../src/passes/simplify/simplify';
import { opsOf, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';
import { rewritten } from './rewritten';

const WEIGHTS = {
  w: randomTensor([4, 4, 3, 3]),
  m: randomTensor([6, 5], 2),
  b: randomTensor([5], 3),
  q: Tensor.of('int8', [6, 5], [...Array(30).keys()]),
};
const INDICES = 'const i0 int64[1] = 0; const i1 int64[1] = 1; const i2 int64[1] = 2; const rest int64[1] = -1';
const SIZES = [
  [2, 4, 6, 6],
  [3, 4, 5, 6],
];
const simplified = (body, type = 'float[N,4,H,6]', shapes = SIZES) =>
  rewritten(
    simplify,
    `input x ${type}; ${INDICES}; ${body}; output y float`,
    WEIGHTS,
    shapes.map((dims) => ({ x: randomTensor(dims, 9) })),
  );

describe('chains', () => {
  it.each([
    ['Relu', 'a = Transpose<perm=[0,2,3,1]>(x); c = Transpose<perm=[0,3,1,2]>(a); y = Relu(c)'],
    ['Transpose', 'a = Transpose<perm=[0,2,3,1]>(x); y = Transpose(a)'],
    ['Relu', 'a = Unsqueeze(x, i1); c = Squeeze(a, i1); y = Relu(c)'],
    ['Reshape', 'const t int64[2] = -1 6; a = Flatten(x); y = Reshape(a, t)'],
    ['Reshape', 'const t int64[3] = 0 2 -1; const u int64[3] = 0 -1 6; a = Reshape(x, u); y = Reshape(a, t)'],
    ['Unsqueeze Reshape', 'const t int64[4] = 0 0 0 -1; a = Unsqueeze(x, i0); y = Reshape(a, t)'],
    ['Relu', 'const end int64[1] = 1e18; a = Slice(x, i0, end, i2); y = Relu(a)'],
    ['Slice', 'const end int64[1] = -1e18; y = Slice(x, rest, end, i2, rest)'],
  ])('leaves %s of %s', async (left, body) => expect(await simplified(body)).toBe(left));
});

describe('computed Reshape targets', () => {
  const sizes = 's = Shape(x); n = Gather(s, i0); h = Gather(s, i2); const k int64[1] = 24';
  it('become constants', async () => {
    expect(await simplified(`${sizes}; t = Concat<axis=0>(n, h, k); y = Reshape(x, t)`)).toBe('Reshape');
  });

  it('stay where two sizes move', async () => {
    expect(await simplified(`${sizes}; t = Concat<axis=0>(h, n, k); y = Reshape(x, t)`)).toContain('Concat');
  });

  it('do not take a name that a shape has twice for a square', async () => {
    const body = 's = Shape(x); a = Gather(s, i0); c = Gather(s, i1); t = Concat<axis=0>(c, a); y = Reshape(x, t)';
    expect(await simplified(body, 'float[None,None]', [[2, 3]])).toContain('Reshape');
  });

  it('keep working for an empty cache', async () => {
    const body = `s = Shape(x); n = Gather(s, i0); p = Gather(s, i1); d = Gather(s, i2)
      t = Concat<axis=0>(n, p, i1, d); y = Reshape(x, t)`;
    expect(await simplified(body, 'float[N,past,D]', [[2, 0, 3]])).toContain('Concat');
  });
});

describe('layers', () => {
  const pad = (pads, attributes = '', more = '') =>
    `const p int64[8] = ${pads}; const one float[] = 1; a = Pad${attributes}(x, p${more}); y = Conv<pads=[1,0,0,1]>(a, w)`;
  it.each([
    ['Conv', pad('0 0 1 2 0 0 0 1')],
    ['Pad Conv', pad('0 0 1 1 0 0 1 1', '<mode="reflect">')],
    ['Pad Conv', pad('0 0 1 1 0 0 1 1', '', ', one')],
    ['Pad Conv', pad('1 0 1 1 0 0 1 1')],
    ['Pad Conv', pad('0 0 -1 0 0 0 0 0')],
    ['MatMul Add', 'a = MatMul(x, m); y = Add(a, b)'],
    ['Reshape Gemm', 'const t int64[2] = -1 6; r = Reshape(x, t); a = MatMul(r, m); c = Add(b, a); y = Mul(c, b)'],
    [
      'HardSwish',
      `const three float[] = 3; const six float[] = 6; const zero float[] = 0
       a = Add(x, three); c = Clip(a, zero, six); d = Mul(x, c); y = Div(d, six)`,
    ],
  ])('leaves %s of %s', async (left, body) => expect(await simplified(body)).toBe(left));
});

describe('duplicates', () => {
  it.each([
    [
      'Mul Relu Sub',
      'const j float[] = 2; const k float[] = 2; a = Mul(x, j); c = Mul(k, x); d = Relu(a); y = Sub(d, c)',
    ],
    ['Elu Elu Sub', 'a = Elu<alpha=0.5>(x); c = Elu<alpha=0.6>(x); y = Sub(a, c)'],
  ])('leaves %s of %s', async (left, body) => expect(await simplified(body)).toBe(left));

  it('keeps random nodes apart', async () => {
    const model = parseModel(
      'input x float[4]; a = RandomUniformLike(x); b = RandomUniformLike(x); y = Sub(a, b); output y float',
    );
    await simplify(model, testContext());
    expect(opsOf(model)).toHaveLength(3);
  });

  it('drops a tensor that only gives its shape', async () => {
    expect(await simplified('a = MatMul(x, m); s = Shape(a); y = ConstantOfShape(s)')).not.toContain('MatMul');
  });
});

it('replaces nested Ifs that the shapes decide', async () => {
  const body = `const four int64[1] = 4; s = Shape(x); n = Gather(s, i1); c = Equal(n, four)
    y = If<then_branch={ const k float[] = 3; r = If<then_branch={ p = Mul(x, k); output p float }, else_branch={ p = Neg(x); output p float }>(c); output r float },
           else_branch={ r = Abs(x); output r float }>(c)`;
  expect(await simplified(body)).toBe('Mul');
});

describe('quantized models', () => {
  const parameters = 'const s float[] = 0.05; const z int8[] = 0';
  it.each([
    [
      'QuantizeLinear DequantizeLinear QuantizeLinear DequantizeLinear Max Max Sum',
      'a = QuantizeLinear(x, s, z); c = DequantizeLinear(a, s, z); d = QuantizeLinear(x, s, z); e = DequantizeLinear(d, s, z); f = Max(c); g = Max(c); y = Sum(f, g, e)',
    ],
    ['Cast Mul MatMul', 'a = Cast<to=float>(q); c = Mul(a, s); y = MatMul(x, c)'],
    ['DequantizeLinear MatMul Mul', 'a = DequantizeLinear(q, s, z); c = MatMul(x, a); y = Mul(c, s)'],
  ])('keep %s', async (left, body) => expect(await simplified(`${parameters}; ${body}`)).toBe(left));
});

it('keeps the axis that the constants of a hard-sigmoid give to a scalar', async () => {
  const model = parseModel(`
    input x float[4]; const three float[1] = 3; const zero float[] = 0; const six float[] = 6
    mean = ReduceMean<keepdims=0>(x); a = Add(mean, three); c = Clip(a, zero, six); y = Div(c, six); output y float[1]`);
  await simplify(model, testContext());
  expect((await run(model, { x: randomTensor([4]) })).y.dims).toEqual([1]);
});
