import { describe, expect, it } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { Tensor } from '../../src/ir/tensor';
import { transposed } from '../../src/ir/transpose';
import { FEEDS_A_LOG, findLogPaths } from '../../src/quantize/plan/log-paths';
import { halved } from '../precision/support';
import { parseModel } from '../support/graph-text';
import { mapped, randomTensor } from '../support/numbers';
import { quantize } from './support';

const [SIZE, BINS, BANDS] = [64, 32, 16];
const table = (rows, columns, at) =>
  Tensor.of(
    'float',
    [rows, columns],
    Array.from({ length: rows * columns }, (_, i) => at(Math.floor(i / columns), i % columns)),
  );
const hann = (n) => Math.sin((Math.PI * n) / SIZE) ** 2;
const basis = table(
  2 * BINS,
  SIZE,
  (k, n) => hann(n) * Math[k < BINS ? 'cos' : 'sin']((2 * Math.PI * (k % BINS) * n) / SIZE),
);
const bank = table(BINS, BANDS, (bin, band) => Math.max(0, 1 - Math.abs(bin - 2 * band - 0.5) / 2));
const WEIGHTS = {
  filters: basis.reshaped([2 * BINS, 1, SIZE]),
  columns: transposed(basis, [1, 0]),
  bank,
  bankRows: transposed(bank, [1, 0]),
  bankFilters: transposed(bank, [1, 0]).reshaped([BANDS, BINS, 1]),
  window: table(1, SIZE, (_, n) => hann(n)).reshaped([SIZE]),
  eps: Tensor.scalar('float', 1e-9),
  two: Tensor.scalar('float', 2),
  head: randomTensor([BANDS, 64], 1, { scale: 0.2 }),
  w1: randomTensor([64, 64], 2),
  w2: randomTensor([64, 64], 3),
  positive: mapped(randomTensor([64, 64], 4), Math.abs),
};
/** A loud low tone over faint noise. */
const sound = (seed) => ({
  x: mapped(randomTensor([1, 1, 512], seed), (noise, n) => Math.sin(0.2 * n) + 2e-3 * noise),
});

const BY_CONV =
  'spectrum = Conv<strides=[64]>(x, filters); re, im = Split<axis=1>(spectrum); a = Pow(re, two); b = Mul(im, im); power = Add(a, b)';
const FRONTS = {
  'a Conv basis and a bank on the left': `${BY_CONV}; bands = MatMul(bankRows, power); mel = Transpose<perm=[0,2,1]>(bands)`,
  'magnitudes and a Conv bank': `${BY_CONV}; size = Sqrt(power); bands = Conv(size, bankFilters); mel = Transpose<perm=[0,2,1]>(bands)`,
  'an Einsum bank': `${BY_CONV}; mel = Einsum<equation="bft,fm->btm">(power, bank)`,
  'a MatMul basis and a Gemm bank': `const frame int64[2] = -1 64; frames = Reshape(x, frame); spectrum = MatMul(frames, columns)
    squares = Mul(spectrum, spectrum); a, b = Split<axis=1>(squares); power = Add(a, b); mel = Gemm<transB=1>(power, bankRows)`,
  STFT: `const hop int64 = 64; const from int64[1] = 0; const to int64[1] = 32; const axis int64[1] = 2
    signal = Transpose<perm=[0,2,1]>(x); spectrum = STFT(signal, hop, window); all = ReduceSumSquare<axes=[-1], keepdims=0>(spectrum)
    power = Slice(all, from, to, axis); mel = MatMul(power, bank)`,
  'a bank in a branch': `${BY_CONV}; turned = Transpose<perm=[0,2,1]>(power); top = ReduceMax<keepdims=0>(x); loud = Greater(top, eps)
    mel = If<then_branch={ t = MatMul(turned, bank); output t float }, else_branch={ e = MatMul(turned, bank); output e float }>(loud)`,
};
const graph = (front) =>
  `input x float[1,1,512]; ${front}; safe = Max(mel, eps); log = Log(safe); y = MatMul(log, head); output y float`;

describe.each(Object.entries(FRONTS))('a spectrogram with %s', (_, front) => {
  it.each([{ mode: 'dynamic' }, { mode: 'int8' }, { mode: 'int8', target: 'qnn' }, { mode: 'int4', algorithm: 'rtn' }])(
    'stays float, and the layer after it does not (%o)',
    async (options) => {
      const { report, sqnr } = await quantize(graph(front), WEIGHTS, [sound(1), sound(2)], options);
      const layers = report.nodes.filter(({ op }) => /Conv|MatMul|Gemm|Einsum/.test(op));
      expect(layers.filter(({ reason }) => reason !== FEEDS_A_LOG).map(({ name }) => name)).toEqual(['y']);
      expect(layers.at(-1).treatment).not.toBe('float');
      expect(sqnr).toBeGreaterThan(options.mode === 'int4' ? 18 : 30);
    },
  );

  it('stays in fp32', async () => {
    const { sqnr, typeAt } = await halved(graph(front), { weights: WEIGHTS });
    expect([typeAt('mel'), await sqnr(sound(1))]).toEqual(['float', expect.toSatisfy((db) => db > 55)]);
  });
});

it.each([
  'p = Softmax(b)',
  'e = Exp(b); p = Add(e, two)',
  's = Softplus(b); p = Add(s, eps)',
  's = Relu(b); p = Add(s, eps)',
  's = Mul(b, b); p = Add(s, eps)',
  's = Relu(b); p = MatMul(s, positive)',
  's = Abs(b); p = MatMul(s, positive)',
])('spares the layers of a network that ends in %s and a Log', (end) => {
  const text = `input x float[1,64]; a = MatMul(x, w1); h = Relu(a); b = MatMul(h, w2); ${end}; y = Log(p); output y float`;
  const model = parseModel(text, WEIGHTS);
  expect([...findLogPaths(model, inferTypes(model))]).toEqual([]);
});
