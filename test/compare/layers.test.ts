import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';

import { HistogramPair } from '../../src/measure/layers/histogram';
import { readTogether } from '../../src/measure/segments';
import { nodeNamed, parseModel } from '../support/graph-text';
import { mapped, randomTensor, sqnr } from '../support/numbers';
import { anonymous, compare, network, noisy, quantized, WEIGHTS } from './support';

const LAYERS = [
  ['early', 'w1'],
  ['middle', 'w2'],
  ['late', 'w4'],
];

describe('a damaged layer comes first', () => {
  it.each(LAYERS)('%s, with 1% of noise, and no other is blamed', async (name, weight) => {
    const damaged = noisy(WEIGHTS[weight], 0.01);
    const { layers, layer } = await compare(network(), network({ [weight]: damaged }));
    expect(layers[0].name).toBe(name);
    expect(layers[0].weightSqnr).toBeCloseTo(sqnr(WEIGHTS[weight], damaged), 3);
    expect(Math.abs(layers[0].ownSqnr - 40)).toBeLessThan(4);
    expect(layers[1].ownSqnr).toBeGreaterThan(120);
    expect(layer('late').accumulatedSqnr).toBeLessThan(55);
  });

  it('with weights that are only too large, which no later layer undoes', async () => {
    const { layers } = await compare(network(), network({ w2: mapped(WEIGHTS.w2, (value) => value * 1.5) }));
    expect(layers[0]).toMatchObject({ name: 'middle', rescaled: false, ownSqnr: expect.closeTo(6.02, 1) });
  });

  it.each([
    ['early', { format: 'qdq' }, 0.2],
    ['middle', { format: 'qoperator' }, 0.2],
    ['early', { format: 'qoperator' }, 5],
    ['late', { mode: 'dynamic' }, 0.2],
    ['middle', { mode: 'dynamic' }, 5],
  ])('%s, quantized with %o, renamed, and with noise of %d', async (name, options, share) => {
    const other = await quantized(network(), options);
    const { size } = WEIGHTS[Object.fromEntries(LAYERS)[name]];
    const stored = [...other.graph.initializers].find(({ tensor }) => tensor.type === 'int8' && tensor.size === size);
    stored.tensor = noisy(stored.tensor, share);
    const { layers } = await compare(network(), anonymous(other));
    expect(layers[0].name).toBe(name);
    expect(layers[1].ownSqnr).toBeGreaterThan(28);
    expect(layers.map((layer) => layer.name)).toEqual(expect.arrayContaining(['early', 'middle', 'third', 'late']));
  });

  it('inside the branch that an If takes', async () => {
    const build = (w) =>
      parseModel(
        `input x float[4,8]; const yes bool[] = 1
         y = If<then_branch={ [inner] a = MatMul(x, w); b = Tanh(a); output b float }, else_branch={ c = Neg(x); output c float }>(yes)
         output y float[4,8]`,
        { w },
      );
    const w = randomTensor([8, 8]);
    const { layers } = await compare(build(w), build(noisy(w, 0.1)), { samples: null });
    expect(layers.map(({ name }) => name)).toEqual(['inner', 'b']);
    // The If shows the heat of its branch.
    expect(layers[0].nodes).toEqual(['inner', 'y']);
    expect(layers[0].ownSqnr).toBeLessThan(30);
    expect(layers[1].ownSqnr).toBeGreaterThanOrEqual(30);
  });
});

describe('a rewrite is no error', () => {
  const factor = (channel) => 0.25 + (channel % 16) / 4;
  const equalised = {
    gain: mapped(WEIGHTS.gain, (value, at) => value / factor(at)),
    shift: mapped(WEIGHTS.shift, (value, at) => value / factor(at)),
    w2: mapped(WEIGHTS.w2, (value, at) => (value * factor(Math.floor(at / 9))) / factor(5 + Math.floor(at / 144))),
    w3: mapped(WEIGHTS.w3, (value, at) => value * factor(5 + at)),
  };

  it('channels equalised through two layers under their old names', async () => {
    const { layers, layer } = await compare(network(), network(equalised));
    expect(layers[0].ownSqnr).toBeGreaterThan(100);
    expect(layer('middle').accumulatedSqnr).toBeGreaterThan(100);
    expect(layer('middle').weightSqnr).toBeGreaterThan(60);
    expect(layers.flatMap(({ name, rescaled }) => (rescaled ? name : [])).sort()).toEqual([
      'middle',
      'norm',
      'r1',
      'r2',
    ]);
  });

  it('nor where a large bias dwarfs the error of the weights that undo it', async () => {
    const build = (scale) =>
      parseModel(
        'input x float[1,8,12,12]; [first] a = Conv(x, w1); [second] y = Conv(a, w3, bias); output y float[1,16,10,10]',
        {
          w1: mapped(WEIGHTS.w1, (value, at) => value * scale(Math.floor(at / 72))),
          w3: mapped(WEIGHTS.w3, (value, at) => value / scale(at % 16)),
          bias: mapped(WEIGHTS.gain, (value) => 30 * value),
        },
      );
    const { layers } = await compare(
      build(() => 1),
      build(factor),
    );
    expect(layers[0].ownSqnr).toBeGreaterThan(60);
  });

  it('equalised and quantized', async () => {
    const { layers } = await compare(network(), await quantized(network(equalised)));
    expect(layers[0].ownSqnr).toBeGreaterThan(20);
  });

  it.each([0.1, 3])('nor does equalisation hide noise of %d between its ends', async (share) => {
    const { layers } = await compare(network(), network({ ...equalised, w2: noisy(equalised.w2, share) }));
    expect(layers[0].name).toBe('middle');
  });

  it('smoothing, in a node of its own or folded into a LayerNorm', async () => {
    const [w, gain] = [randomTensor([16, 16]), WEIGHTS.gain];
    const smooth = mapped(w, (value, at) => value * factor(Math.floor(at / 16)));
    const inverse = mapped(gain, (_, at) => 1 / factor(at));
    const build = (middle, weights) =>
      parseModel(
        `input x float[1,20,16]; n = LayerNormalization(x, gain); ${middle}; output y float[1,20,16]`,
        weights,
      );
    const folded = build('y = MatMul(n, w)', { w: smooth, gain: mapped(gain, (value, at) => value / factor(at)) });
    const inserted = build('s = Mul(n, inverse); y = MatMul(s, w)', { w: smooth, gain, inverse });
    for (const other of [folded, inserted]) {
      const { layers, layer } = await compare(build('y = MatMul(n, w)', { w, gain }), other, { samples: null });
      expect(layers).toHaveLength(2);
      expect(layers[0].ownSqnr).toBeGreaterThan(100);
      expect(layer('y').weightSqnr).toBeGreaterThan(60);
    }
  });

  it('a Relu absorbed by an integer operator that keeps the name from before it', async () => {
    const stored = mapped(Tensor.zeros('int8', [8, 8]), (_, at) => ((at * 37) % 201) - 100);
    const w = mapped(Tensor.zeros('float', [8, 8]), (_, at) => stored.values()[at] / 200);
    const build = (text) => parseModel(`input x float[9,8]; ${text}; y = Neg(r); output y float[9,8]`, { w, stored });
    const other = build(`const s float[] = 0.03; const z uint8[] = 128; const ws float[] = 0.005
      const wz int8[] = 0; const none uint8[] = 0; q = QuantizeLinear(x, s, z)
      p_quantized = QLinearMatMul(q, s, z, stored, ws, wz, s, none); r = DequantizeLinear(p_quantized, s, none)`);
    nodeNamed(other, 'r').output().name = 'real';
    const { layers } = await compare(build('p = MatMul(x, w); r = Relu(p)'), other, { samples: null });
    expect(layers[0].nodes).toEqual(['p', 'r']);
    expect(layers[0].ownSqnr).toBeGreaterThan(30);
  });

  it('an attention mask that half precision has to shorten', async () => {
    const build = (text) => parseModel(`input x float[4,4]; ${text}; output y float[4,4]`, { w: randomTensor([4, 4]) });
    const reference = build('const mask float[4] = 0 0 0 -3e38; p = MatMul(x, w); m = Add(p, mask); y = Softmax(m)');
    const half = build(`const mask float16[4] = 0 0 0 -60000; h = Cast<to=float16>(x); v = Cast<to=float16>(w)
      p = MatMul(h, v); m = Add(p, mask); s = Softmax(m); y = Cast<to=float>(s)`);
    const { layers } = await compare(reference, half, { samples: null });
    expect(layers.map(({ precision }) => precision)).toEqual(['float16', 'float16', 'float16']);
    for (const { ownSqnr } of layers) expect(ownSqnr).toSatisfy((figure) => figure > 55 && figure < 90);
  });
});

describe('the figures of a layer', () => {
  it.each(['qdq', 'qoperator'])('take in a folded BatchNorm and an absorbed Relu, as %s', async (format) => {
    const other = await quantized(network(), { format });
    const { layer, structure } = await compare(network(), other);
    expect(layer('early')).toMatchObject({ nodes: ['early', 'norm', 'r1'], precision: 'uint8 × int8', depth: 1 });
    expect(layer('early').weightSqnr).toBeGreaterThan(40);
    expect(layer('early').clippedShare).toBe(0);
    for (const name of layer('early').otherNodes) nodeNamed(other, name);
    expect(structure.removed.map(({ name }) => name)).toEqual(['norm', 'r1', 'r2']);
    expect(structure.added.map(({ op }) => op)).toContain('QuantizeLinear');
    expect(structure.changed).toContainEqual(
      expect.objectContaining({ name: 'middle', from: 'float32', to: 'uint8 × int8' }),
    );
  });

  it('count what a narrow range clips, against the layer that needs the quantizer', async () => {
    const build = (middle) =>
      parseModel(`input x float[1,100]; a = Abs(x); ${middle}; output y float[1,100]`, { w: randomTensor([100, 100]) });
    const other = build(`const s float[] = 0.294; const z uint8[] = 0
      q = QuantizeLinear(a, s, z); d = DequantizeLinear(q, s, z); y = MatMul(d, w)`);
    const x = Tensor.of(
      'float',
      [1, 100],
      Array.from({ length: 100 }, (_, at) => at + 1),
    );
    const { layer } = await compare(build('y = MatMul(a, w)'), other, { samples: [{ x }] });
    expect(layer('y').clippedShare).toBe(0.25);
    expect(layer('a')).toMatchObject({ ownSqnr: 200, clippedShare: undefined });
  });

  it('unpack 4-bit blocks with a padded end', async () => {
    const [K, N] = [24, 4];
    const level = (k, n) => (k * 5 + n * 3) % 16;
    const scales = randomTensor([N * 2]);
    const real = (_, at) => (level(Math.floor(at / N), at % N) - 8) * scales.values()[(at % N) * 2 + (at >= 16 * N)];
    const byte = (_, at) => level((at % 16) * 2, at >> 4) + 16 * level((at % 16) * 2 + 1, at >> 4);
    const build = (node, weights) => parseModel(`input x float[2,24]; ${node}; output y float[2,4]`, weights);
    const { layers } = await compare(
      build('y = MatMul(x, w)', { w: mapped(Tensor.zeros('float', [K, N]), real) }),
      build('opset com.microsoft 1; y = com.microsoft::MatMulNBits<K=24, N=4, bits=4, block_size=16>(x, w, scales)', {
        w: mapped(Tensor.zeros('uint8', [N, 2, 8]), byte),
        scales,
      }),
      { samples: null },
    );
    expect(layers).toMatchObject([{ precision: 'float32, uint4 weights', weightSqnr: 200 }]);
  });
});

it('keeps both histograms on the same bins while the range grows', () => {
  const pair = new HistogramPair();
  pair.add(Float32Array.of(0.1, 0.2, NaN), Float32Array.of(0.1, 0.3, -3e38));
  pair.add(Float32Array.of(-7.5, 40.5), Float32Array.of(-7.5, 20.5));
  const { min, max, reference, other } = pair.result();
  const filled = (counts) => counts.flatMap((count, bin) => (count ? [[min + bin, count]] : []));
  expect([min, max, reference.length]).toEqual([-8, 41, 49]);
  expect(filled(reference).join(' ')).toBe('-8,1 0,2 40,1');
  expect(filled(other).join(' ')).toBe('-8,1 0,2 20,1');
});

it('reads large activations a few at a time', () => {
  expect(readTogether([10e6, 10e6, 10e6, 90e6, 1], (size) => size)).toEqual([[10e6, 10e6], [10e6], [90e6], [1]]);
});

it('does not blame the arithmetic on indices for the error of the table that they are looked up in', async () => {
  const build = (table) =>
    parseModel(
      `input x float[4,8]; const zero int64[] = 0; const one int64[] = 1
       shape = Shape(x); rows = Gather(shape, zero); positions = Range(zero, rows, one)
       looked = Gather(table, positions); y = Add(x, looked); output y float[4,8]`,
      { table },
    );
  const table = randomTensor([16, 8]);
  const { layers } = await compare(build(table), build(noisy(table, 0.1)), { samples: null });
  expect(layers[0]).toMatchObject({ nodes: ['looked'], otherNodes: ['looked'] });
});
