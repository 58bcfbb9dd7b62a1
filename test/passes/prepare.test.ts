import { describe, expect, it } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { prepare } from '../../src/passes/prepare';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { agreement, testContext } from '../support/run';

const positive = (dims, seed) => randomTensor(dims, seed, { mean: 2, scale: 0.3 });
const WEIGHTS = {
  w: randomTensor([4, 4, 3, 3]),
  point: randomTensor([4, 4, 1, 1], 2),
  grouped: randomTensor([4, 2, 3, 3], 3),
  m: randomTensor([4, 6], 4),
  ...Object.fromEntries(['b', 'gain', 'mean', 'variance'].map((name, at) => [name, positive([4], 5 + at)])),
  channels: positive([1, 4, 1, 1], 9),
  columns: positive([6], 10),
};
const IMAGE = 'input x float[1,4,6,6]; const s float[] = 1.5; const t float[1] = -0.7';

/** Prepares the model, requires the same results to 100 dB, and returns the operators that are left. */
async function prepared(text, x = randomTensor([1, 4, 6, 6], 20)) {
  const original = parseModel(text, WEIGHTS);
  const model = cloneModel(original);
  await prepare(model, testContext());
  expect(await agreement(original, model, { x }, { optimization: 'disabled' })).toBeGreaterThan(100);
  expect(model.graph.outputs.map(({ name }) => name)).toEqual(original.graph.outputs.map(({ name }) => name));
  return opsOf(model).join(' ');
}

describe('folding into the layer before', () => {
  it.each([
    ['Conv', 'c = Conv(x, w); y = BatchNormalization<epsilon=0.01>(c, gain, b, mean, variance)'],
    ['Conv', 'c = Conv(x, w, b); d = Mul(channels, c); e = Sub(t, d); y = Div(e, s)'],
    [
      'ConvTranspose',
      'c = ConvTranspose<group=2>(x, grouped); d = Add(c, channels); y = BatchNormalization(d, gain, b, mean, variance)',
    ],
    ['Conv Add', 'c = Conv(x, w); y = Add(c, b) # b runs along the width, which happens to be 4 too'],
    ['Conv Div', 'c = Conv(x, w); y = Div(s, c)'],
    ['Conv Mul Conv Add', 'c = Conv(x, w); d = Mul(c, s); e = Conv(x, w); y = Add(d, e)'],
  ])('leaves %s of %s', async (left, body) => {
    expect(await prepared(`${IMAGE}\n${body}\noutput y float`)).toBe(left);
  });

  it('keeps a result that the model also returns', async () => {
    expect(await prepared(`${IMAGE}; c = Conv(x, w); y = Mul(c, s); output y float; output c float`)).toBe('Conv Mul');
  });

  it('puts the alpha, beta and later scale of a Gemm into its weights', async () => {
    const text =
      'input x float[2,4]; const c float[1,1] = 3; g = Gemm<alpha=0.5, beta=2.0>(x, m, c); y = Mul(g, columns); output y float';
    expect(await prepared(text, randomTensor([2, 4]))).toBe('Gemm');
  });
});

describe('folding into the convolution after', () => {
  it.each([
    ['Conv', 'y = Conv(e, point)'],
    ['Conv', 'y = Conv<group=2>(e, grouped, b)'],
    ['Add Conv', 'y = Conv<pads=[1,1,1,1]>(e, w)'],
    ['Add Conv', 'y = Conv<auto_pad="SAME_UPPER">(e, w)'],
  ])('leaves %s before %s', async (left, layer) => {
    expect(await prepared(`${IMAGE}; d = Mul(s, x); e = Add(d, t); ${layer}; output y float`)).toBe(left);
  });
});

it.each([
  ['Neg HardSigmoid Mul', 'm2 = Mul(n, c); y = Div(m2, six)'],
  ['Neg HardSigmoid Mul', 'd = Div(c, six); y = Mul(n, d)'],
  ['Neg Add Clip Div', 'y = Div(c, three)'],
])('leaves %s of a written-out hard-swish', async (left, ending) => {
  const start =
    'const three float[] = 3; const six float[] = 6; const zero float[] = 0; n = Neg(x); a = Add(n, three); c = Clip(a, zero, six)';
  expect(
    await prepared(`${IMAGE}; ${start}; ${ending}; output y float`, randomTensor([1, 4, 6, 6], 1, { scale: 3 })),
  ).toBe(left);
});

describe('constants', () => {
  it('makes weights of Constant nodes and folds what follows from them and from known shapes', async () => {
    const text = `${IMAGE}
      k = Constant<value=$point>(); root = Abs(k); flipped = Transpose<perm=[1,0,2,3]>(root)
      size = Shape(x); c = Conv(x, flipped); y = Reshape(c, size); output y float`;
    expect(await prepared(text)).toBe('Conv Reshape');
  });

  it('folds inside subgraphs, from weights of the outer scope', async () => {
    const text = `${IMAGE}; total = ReduceSum<keepdims=0>(x); c = Greater(total, s)
      y = If<then_branch={ k = Neg(point); p = Conv(x, k); output p float }, else_branch={ q = Identity(x); output q float }>(c); output y float`;
    expect(await prepared(text)).toBe('ReduceSum Greater If Conv Identity');
  });

  it('does not fold what would grow the file or is random', async () => {
    const model = parseModel(
      `const size int64[2] = 500 500; big = ConstantOfShape(size); noise = RandomUniformLike(b); y = Neg(noise); z = Neg(big); output y float; output z float`,
      WEIGHTS,
    );
    await prepare(model, testContext());
    expect(opsOf(model)).toEqual(['ConstantOfShape', 'RandomUniformLike', 'Neg', 'Neg']);
  });

  it('folds round a node that the runtime has no kernel for', async () => {
    const model = parseModel(
      'input x float[4]; const d double[1] = 1; e = Softsign(d); f = Cast<to=float>(e); g = Sqrt(b); y = Sum(x, f, g); output y float',
      WEIGHTS,
    );
    await prepare(model, testContext());
    expect(opsOf(model)).toEqual(['Softsign', 'Cast', 'Sum']);
  });
});

it('treats initializers that are listed as inputs as weights, and says so', async () => {
  const model = parseModel(`${IMAGE}; y = Conv(x, w); output y float`, WEIGHTS);
  model.graph.setInputs([...model.graph.inputs, nodeNamed(model, 'y').input(1)]);
  const changes = await prepare(model, testContext());
  expect(model.graph.inputs.map(({ name }) => name)).toEqual(['x']);
  expect(changes).toContainEqual(expect.objectContaining({ id: 'unlist-weights', count: 1 }));
});
