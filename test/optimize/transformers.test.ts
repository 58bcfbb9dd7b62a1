import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { opsOf, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';

const named = (names, dims, seed, options) =>
  names.split(' ').map((name, at) => [name, randomTensor(dims, seed + at, options)]);
const WEIGHTS = Object.fromEntries([
  ...named('wq wk wv wo wi', [32, 32], 1, { scale: 0.2 }),
  ...named('bq bk bv bo bi shift', [32], 10, { scale: 0.2 }),
  ...named('gain', [32], 20, { mean: 1, scale: 0.1 }),
  ...named('words', [50, 32], 30, {}),
  ...named('places', [16, 32], 31, {}),
  ...named('kinds', [2, 32], 32, {}),
  ...named('relative', [1, 4, 1, 1], 33, {}),
]);
const ids = (values) => Tensor.of('int64', [2, 5], values);
/** Padding at the end of one row and at the start of the other. */
const FEEDS = {
  ids: ids([3, 9, 27, 0, 0, 0, 41, 5, 8, 13]),
  types: ids([0, 0, 1, 0, 0, 0, 0, 1, 1, 1]),
  mask: ids([1, 1, 1, 0, 0, 0, 1, 1, 1, 1]),
};

const ADDED =
  'u = Unsqueeze(mask, middle); f = Cast<to=float>(u); hidden = Sub(one, f); m = Mul(hidden, low); masked = Add(scaled, m)';
const encoder = (masking = ADDED, { more = '', sizes = 'B,S' } = {}) =>
  parseModel(
    `input ids int64[${sizes}]; input types int64[${sizes}]; input mask int64[${sizes}]
     const i0 int64[] = 0; const i1 int64[] = 1; const middle int64[2] = 1 2; const split int64[2] = 4 8; const width int64[1] = 32
     const one float[] = 1; const half float[] = 0.5; const root2 float[] = 1.4142135; const low float[] = -10000; const depth float[] = 2.828427
     size = Shape(ids); length = Gather(size, i1); positions = Range(i0, length, i1)
     e1 = Gather(words, ids); e2 = Gather(kinds, types); e3 = Gather(places, positions); e4 = Add(e1, e2); e5 = Add(e4, e3)
     x = LayerNormalization(e5, gain, shift); heads = Concat<axis=0>(size, split)
     ${['q', 'k', 'v'].map((p) => `${p}1 = MatMul(x, w${p}); ${p}2 = Add(b${p}, ${p}1); ${p}3 = Reshape(${p}2, heads); ${p} = Transpose<perm=[0,2,1,3]>(${p}3)`).join('\n')}
     kt = Transpose<perm=[0,1,3,2]>(k); scores = MatMul(q, kt); scaled = Div(scores, depth); ${masking}
     p = Softmax(masked); mix = MatMul(p, v); back = Transpose<perm=[0,2,1,3]>(mix); whole = Concat<axis=0>(size, width); joined = Reshape(back, whole)
     o1 = MatMul(joined, wo); o2 = Add(o1, bo); sum = Add(o2, x); n = LayerNormalization(sum, gain, shift)
     h1 = MatMul(n, wi); h = Add(h1, bi); g1 = Div(h, root2); g2 = Erf(g1); g3 = Add(g2, one); g4 = Mul(h, g3); g = Mul(g4, half)
     y = Add(g, sum); output y float[B,S,32]; ${more}`,
    WEIGHTS,
  );

async function fused(original, options = {}) {
  const result = await transform('optimize', original, { transformers: true, ...options });
  expect(await agreement(original, result.path, FEEDS)).toBeGreaterThan(90);
  const attention = result.model.graph.nodeList().find(({ op }) => op === 'Attention');
  return { ...result, attention };
}

it.each(['B,S', '?,?'])('fuses every part of an encoder layer with inputs [%s], and counts them', async (sizes) => {
  const { report, model, attention } = await fused(encoder(ADDED, { sizes }), { verify: true });
  expect(report.fusions).toEqual({
    'embed-layer-norm': 1,
    attention: 1,
    'skip-layer-norm': 1,
    gelu: 1,
    'bias-gelu': 1,
  });
  expect(attention.int('num_heads')).toBe(4);
  expect(opsOf(model).filter((op) => op === 'MatMul')).toHaveLength(2);
  expect(report.verification.verdict).toBe('good');
  expect(report.warnings.join()).toContain('ties it to ONNX Runtime');
});

it.each([
  ['an added mask', ADDED, 4],
  [
    'a masked fill',
    'e = Equal(mask, i0); u = Unsqueeze(e, middle); s = Shape(scaled); all = Expand(u, s); masked = Where(all, low, scaled)',
    4,
  ],
  ['no mask', 'masked = Identity(scaled)', 3],
  [
    'a mask where 1 is padding, as a bias',
    'u = Unsqueeze(mask, middle); f = Cast<to=float>(u); m = Mul(f, low); masked = Add(scaled, m)',
    6,
  ],
  [
    'a mask over queries, as a bias',
    ADDED.replace('u = Unsqueeze(mask, middle)', 'const odd int64[2] = 1 3; u = Unsqueeze(mask, odd)').replace(
      'hidden, low',
      'hidden, half',
    ),
    6,
  ],
  [
    'a mask and a position bias',
    ADDED.replace('masked = Add(scaled, m)', 'some = Add(scaled, relative); masked = Add(some, m)'),
    6,
  ],
])('fuses attention with %s', async (_, masking, inputs) => {
  expect((await fused(encoder(masking))).attention.inputs).toHaveLength(inputs);
});

it('fuses after the sizes are fixed', async () => {
  const { report } = await fused(encoder(), { dim: ['B=2,S=5'] });
  expect(report.fusions).toMatchObject({ 'embed-layer-norm': 1, attention: 1 });
});

it('leaves attention whose weights the model returns, and says so', async () => {
  const { attention, report } = await fused(encoder(ADDED, { more: 'output p float' }));
  expect(attention).toBeUndefined();
  expect(report.warnings.join()).toContain('No attention layer was fused');
});

it('leaves the projections apart where the model returns its keys', async () => {
  const { model } = await fused(encoder(ADDED, { more: 'output k float' }));
  expect(opsOf(model).filter((op) => /Attention|Softmax/.test(op))).toEqual(['MultiHeadAttention']);
});

it('skips the fusions that it is told to', async () => {
  const { model } = await fused(encoder(), { skipFusions: ['attention,bias-gelu'] });
  expect(opsOf(model)).toEqual(expect.arrayContaining(['Softmax', 'Gelu', 'SkipLayerNormalization']));
});

it('gives a model that still quantizes', async () => {
  const quantized = await transform('quantize', (await fused(encoder())).model, { mode: 'dynamic' });
  expect(quantized.report.nodes.find(({ op }) => op.endsWith('Attention')).treatment).not.toBe('float');
  expect(await agreement(encoder(), quantized.path, FEEDS)).toBeGreaterThan(25);
});
