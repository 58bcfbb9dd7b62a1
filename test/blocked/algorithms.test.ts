import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { Algebra } from '../../src/quantize/rounding/statistics/algebra';
import { choleskyInPlace } from '../../src/quantize/rounding/statistics/cholesky';
import { collectMoments } from '../../src/quantize/schemes/blocked/collect-moments';
import { Moments } from '../../src/quantize/rounding/statistics/moments';
import { expectSameBytes } from '../support/bytes';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { agreement, testContext } from '../support/run';
import { activations, effectiveWeight, int4, nodesOf, product, UNFUSED } from './support';

const [K, N] = [200, 530];
const w = randomTensor([K, N]);
const samples = [1, 2, 3].map((seed) => ({ x: activations(250, K, seed) }));
const unseen = { x: activations(200, K, 9) };
const fidelity = async (options) => agreement(product(w), (await int4(product(w), options)).model, unseen, UNFUSED);

describe('on unseen inputs', () => {
  test('the clip search beats plain rounding', async () => {
    expect((await fidelity({})) - (await fidelity({ clipSearch: false }))).toBeGreaterThan(0.4);
  });

  test.each([
    ['awq-clip', 1.5, {}],
    ['awq-lite', 3, {}],
    ['gptq', 8, {}],
    ['gptq', 8, { symmetricWeights: false, blockSize: 32 }],
    ['gptq', 8, { bits: 8, columnMajor: true }],
  ])('%s gains %d dB over rounding to nearest (%o)', async (algorithm, gain, options) => {
    expect((await fidelity({ ...options, algorithm, samples })) - (await fidelity(options))).toBeGreaterThan(gain);
  });
});

test('GPTQ reports its true weight error, repeats itself, and survives the float form', async () => {
  const { model, report, path } = await int4(product(w), { samples });
  const stored = await effectiveWeight(model, K);
  expect(report.weights[0].sqnr).toBeCloseTo(sqnr(w, stored), 2);
  expectSameBytes((await int4(product(w), { samples, threads: 2 })).path, path);
  expect(sqnr(stored, await effectiveWeight((await int4(product(w), { samples, floatWeights: true })).model, K))).toBe(
    Infinity,
  );
});

test('GPTQ is not misled by one row, silent channels or values that are not finite', async () => {
  const x = Tensor.of('float', [1, K], activations(1, K, 1).floats().fill(0, 0, 50).fill(NaN, 60, 61));
  const { model, report } = await int4(product(w), { samples: [{ x }] });
  expect(report.warnings.join()).toMatch(/took them as zero/);
  expect(await agreement(product(w), model, unseen, UNFUSED)).toBeGreaterThan(16);
});

test('a layer that no sample reaches is rounded to nearest, with a warning', async () => {
  const model = parseModel(
    `opset 17; input x float[2,64]; input c bool[]
     y = If<then_branch={ a = Abs(x); t = MatMul(a, w); output t float }, else_branch={ n = Neg(x); u = MatMul(n, v); output u float }>(c)
     output y float[2,64]`,
    { w: randomTensor([64, 64]), v: randomTensor([64, 64], 2) },
  );
  const { report } = await int4(model, { samples: [{ x: randomTensor([2, 64]), c: Tensor.scalar('bool', 1) }] });
  expect(Object.fromEntries(report.weights.map(({ name, algorithm }) => [name, algorithm]))).toEqual({
    w: 'gptq',
    v: 'rtn',
  });
  expect(report.warnings.join()).toMatch(/No sample reaches 1 weight/);
});

test.each([
  ['float', 0],
  ['float16', 1],
])('awq-lite after a %s normalisation adds %d Mul', async (type, added) => {
  const typed = (tensor) => Tensor.of(type, tensor.dims, tensor.floats());
  const gain = Tensor.vector(
    type,
    Array.from({ length: K }, (_, at) => (at % 37 ? 0.2 : 5)),
  );
  const build = () =>
    parseModel(
      `opset 17; input x ${type}[M,${K}]; n = LayerNormalization(x, gain)
       a = MatMul(n, w); b = Gemm<transB=1>(n, v); y = Add(a, b); output y ${type}[M,${N}]`,
      { gain, w: typed(w), v: typed(randomTensor([N, K], 4)) },
    );
  const [x, other] = [typed(randomTensor([100, K], 1)), { x: typed(randomTensor([50, K], 2)) }];
  const { model } = await int4(build(), { algorithm: 'awq-lite', samples: [{ x }] });
  expect(nodesOf(model, 'Mul')).toHaveLength(added);
  expect(await agreement(build(), model, other)).toBeGreaterThan(
    (await agreement(build(), (await int4(build())).model, other)) + 3,
  );
});

test('moments are XᵀX by segment, and the factor multiplies back to them', async () => {
  const [rows, size] = [700, 150];
  const x = randomTensor([rows, size]).floats();
  const gramOf = (values, count, start, end) =>
    Tensor.vector(
      'float',
      Array.from({ length: (end - start) ** 2 }, (_, at) => {
        const [i, j] = [start + Math.floor(at / (end - start)), start + (at % (end - start))];
        let sum = 0;
        for (let row = 0; row < count; row++) sum += values[row * size + i] * values[row * size + j];
        return sum;
      }),
    );
  await Algebra.use(testContext().runtime, async (algebra) => {
    const [whole, cut] = [new Moments(size, size), new Moments(size, 128)];
    for (const moments of [whole, cut]) {
      await moments.add(x, algebra);
      await moments.flush(algebra);
    }
    expect(sqnr(gramOf(x, rows, 128, size), Tensor.vector('float', cut.segments[1].gram.values))).toBeGreaterThan(110);
    const { gram } = whole.segments[0];
    expect(await choleskyInPlace(gram, algebra)).toBe(true);
    expect(sqnr(gramOf(x, rows, 0, size), gramOf(gram.values, size, 0, size))).toBeGreaterThan(110);
    expect(await choleskyInPlace({ rows: 2, columns: 2, values: Float32Array.of(1, 2, 2, 1) }, algebra)).toBe(false);
  });
});

test('layers that are calibrated in several groups get the moments that they get in one', async () => {
  const model = parseModel(
    `opset 17; input x float[M,${K}]; a = MatMul(x, u); b = MatMul(x, v); c = MatMul(a, w); y = Add(b, c); output y float`,
    { u: randomTensor([K, 40], 1), v: randomTensor([K, 8], 2), w: randomTensor([40, 8], 3) },
  );
  const weights = nodesOf(model, 'MatMul').map((node) => ({ source: node.input(1), products: [node] }));
  const all = samples.map((feeds, index) => ({ index, feeds: new Map(Object.entries(feeds)) }));
  const dataset = { count: all.length, samples: () => all };
  const collect = async (groupBytes) => {
    const [stages, found] = [new Set(), []];
    const context = { ...testContext(), progress: (stage) => stages.add(stage) };
    await Algebra.use(context.runtime, async (algebra) => {
      for await (const [site, moments] of collectMoments(weights, { model, dataset, algebra, groupBytes }, context))
        found.push([site.weights.map(({ source }) => source.name), moments.count, moments.segments]);
    });
    return { passes: stages.size, found };
  };
  const [together, apart] = [await collect(undefined), await collect(1)];
  expect([together.passes, apart.passes]).toEqual([1, 2]);
  expect(apart.found.map(([names, count]) => [names, count])).toEqual([
    [['u', 'v'], 750],
    [['w'], 750],
  ]);
  expect(apart.found).toEqual(together.found);
});

describe('a goal', () => {
  // The errors of "loud" reach the output 30 times as large as those of the others.
  const build = () =>
    parseModel(
      `opset 17; input x float[M,128]
       a = MatMul(x, quiet); b = MatMul(x, loud); c = MatMul(x, calm); y = Sum(a, b, c); output y float[M,64]`,
      {
        quiet: randomTensor([128, 64], 1),
        loud: randomTensor([128, 64], 2, { scale: 30 }),
        calm: randomTensor([128, 64], 3),
      },
    );
  const reach = (minSqnr, options = {}) =>
    int4(build(), {
      minSqnr,
      verify: true,
      algorithm: 'rtn',
      samples: [{ x: randomTensor([32, 128], 7) }],
      ...options,
    });
  const types = ({ report }) => report.weights.map(({ type }) => type);

  test('moves only the sensitive layer to 8 bits', async () => {
    const result = await reach(32);
    expect([types(result), result.report.goal.met, result.exitCode]).toEqual([['int4', 'int8', 'int4'], true, 0]);
    expect(types(await reach(32, { mode: 'nvfp4' }))).toEqual(['float4e2m1', 'int8', 'float4e2m1']);
    expect(types(await reach(15))).toEqual(['int4', 'int4', 'int4']);
  });

  test('goes on to float, and says when even that is not enough', async () => {
    const { report } = await reach(55);
    expect(report.nodes.filter(({ treatment }) => treatment === 'float')).toMatchObject([
      { name: 'b', reason: 'the goal needs it in float' },
    ]);
    expect((await reach(120)).exitCode).toBe(3);
  });
});
