import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { transposed } from '../../src/ir/transpose';
import { expectSameBytes } from '../support/bytes';
import { parseModel } from '../support/graph-text';
import { fusedOps } from '../support/jobs';
import { randomTensor, sqnr } from '../support/numbers';
import { agreement, run } from '../support/run';
import { effectiveWeight, IDS, int4, languageModel, nodesOf, product, storedTypes, UNFUSED } from './support';

describe('forms', () => {
  test('the default is a blocked DequantizeLinear at opset 21, which the runtime fuses', async () => {
    const w = randomTensor([300, 35]);
    const { model, report } = await int4(product(w), { verify: true });
    const [dequantize] = nodesOf(model, 'DequantizeLinear');
    expect([model.opset, dequantize.int('axis'), dequantize.int('block_size')]).toEqual([21, 0, 128]);
    expect(dequantize.inputs.map(({ tensor }) => `${tensor.type} ${tensor.dims}`)).toEqual([
      'int4 300,35',
      'float 3,35',
    ]);
    expect(await fusedOps(model)).toEqual(['MatMulNBits']);
    expect(report.verification).toMatchObject({ loads: true, unfused: [] });
    const measured = sqnr(w, await effectiveWeight(model, 300));
    expect(measured).toBeGreaterThan(19.5);
    expect(report.weights[0].sqnr).toBeCloseTo(measured, 2);
  });

  test('every form holds the same weight, whatever its shape and format', async () => {
    const cases = fc.record({
      rows: fc.integer({ min: 1, max: 290 }),
      columns: fc.constantFrom(1, 2, 7, 32, 514, 515),
      blockSize: fc.constantFrom(16, 32, 128, 256),
      bits: fc.constantFrom(4, 8),
      symmetricWeights: fc.boolean(),
    });
    const holds = async ({ rows, columns, ...options }) => {
      const w = randomTensor([rows, columns], rows, { mean: 0.3 });
      const expected = await effectiveWeight((await int4(product(w), options)).model, rows);
      expect(sqnr(w, expected)).toBeGreaterThan(options.bits === 4 ? 17 : 41);
      for (const form of [{ columnMajor: true }, { floatWeights: true }, { floatWeights: true, columnMajor: true }]) {
        const { model } = await int4(product(w), { ...options, ...form });
        expect(sqnr(expected, await effectiveWeight(model, rows))).toBe(Infinity);
      }
      const { model } = await int4(product(w), { ...options, format: 'qoperator' });
      expect(nodesOf(model, 'MatMulNBits').map(({ name }) => name)).toEqual(['y']);
      expect(sqnr(expected, await effectiveWeight(model, rows))).toBeGreaterThan(100);
    };
    await fc.assert(fc.asyncProperty(cases, holds), { seed: 8, numRuns: 24, endOnFailure: true });
  });

  test('column-major stores [N, K] with blocks along axis 1, behind a Transpose', async () => {
    const { model } = await int4(product(randomTensor([200, 24])), { columnMajor: true });
    const [dequantize] = nodesOf(model, 'DequantizeLinear');
    expect(model.graph.nodeList().map(({ op }) => op)).toEqual(['DequantizeLinear', 'Transpose', 'MatMul']);
    expect([dequantize.int('axis'), ...dequantize.inputs.map(({ shape }) => shape)]).toEqual([1, [24, 200], [24, 2]]);
  });

  test.each(['', '<transB=1>', '<transA=1, transB=1, alpha=0.5, beta=2.0>'])(
    'Gemm%s computes the same in every form',
    async (attributes) => {
      const w = randomTensor(attributes ? [40, 160] : [160, 40]);
      const x = randomTensor(attributes.includes('transA') ? [160, 3] : [3, 160], 2);
      // Two users keep alpha from being folded into the weight.
      const build = () =>
        parseModel(
          `opset 13; input x float[${x.dims}]; n = Neg(x)
         y = Gemm${attributes}(x, w, c); z = Gemm${attributes}(n, w)
         output y float[3,40]; output z float[3,40]`,
          { w, c: randomTensor([3, 40], 3, { scale: 8 }) },
        );
      const { model } = await int4(build());
      expect(await agreement(build(), model, { x }, UNFUSED)).toBeGreaterThan(18);
      for (const [form, least] of [
        [{ columnMajor: true }, 110],
        [{ format: 'qoperator' }, 38],
      ]) {
        const other = (await int4(build(), form)).model;
        expect(storedTypes(other)).toHaveLength(1);
        expect(await agreement(model, other, { x }, UNFUSED)).toBeGreaterThan(least);
      }
    },
  );

  test('a Gemm with transB is turned so that the runtime fuses it', async () => {
    const weights = { w: randomTensor([40, 160]), c: randomTensor([40]) };
    const { model } = await int4(
      parseModel('opset 13; input x float[3,160]; y = Gemm<transB=1>(x, w, c); output y float[3,40]', weights),
    );
    expect(await fusedOps(model)).toEqual(['MatMulNBits']);
  });

  test.each([{}, { columnMajor: true }, { format: 'qoperator' }])(
    'a weight that is read in several ways is stored once (%o)',
    async (form) => {
      const build = () =>
        parseModel(
          `opset 17; input x float[2,64]; input k float[1]
         h = MatMul(x, w); y = Gemm<transB=1>(h, w); z = Mul(w, k)
         output y float[2,64]; output z float[64,48]`,
          { w: randomTensor([64, 48]) },
        );
      const { model } = await int4(build(), form);
      expect(storedTypes(model)).toEqual(['int4']);
      expect(await agreement(build(), model, { x: randomTensor([2, 64]), k: randomTensor([1]) })).toBeGreaterThan(16);
    },
  );

  test('a shared weight that the runtime will not fuse is reported', async () => {
    const text = 'opset 17; input x float[2,64]; h = MatMul(x, w); y = MatMul(h, w); output y float[2,64]';
    const { report } = await int4(parseModel(text, { w: randomTensor([64, 64]) }), { verify: true });
    expect(report.verification.unfused).toEqual(['h', 'y']);
  });

  test.each([{}, { format: 'qoperator' }, { columnMajor: true }, { symmetricWeights: false }, { floatWeights: true }])(
    'float16 weights get float16 scales (%o)',
    async (form) => {
      const w = Tensor.of('float16', [200, 24], randomTensor([200, 24], 1, { scale: 0.02 }).floats());
      const { model } = await int4(product(w), form);
      expect([...model.graph.initializers].find(({ name }) => name === 'w_scale').element).toBe('float16');
      const x = Tensor.of('float16', [4, 200], randomTensor([4, 200], 5).floats());
      expect(await agreement(product(w), model, { x })).toBeGreaterThan(18);
    },
  );

  test('weights on disk are streamed to the same result in either orientation', async () => {
    const w = randomTensor([1100, 1001]);
    const gemm = parseModel('opset 17; input x float[M,1100]; y = Gemm<transB=1>(x, w); output y float[M,1001]', {
      w: transposed(w, [1, 0]),
    });
    const results = [await int4(product(w)), await int4(gemm)];
    const [a, b] = results.map(({ model }) =>
      Buffer.from(nodesOf(model, 'DequantizeLinear')[0].input().tensor.bytes()),
    );
    expectSameBytes(a, b);
    expect(await agreement(product(w), results[0].model, { x: randomTensor([2, 1100]) })).toBeGreaterThan(19);
    expectSameBytes((await int4(product(w))).path, results[0].path);
  });

  test.each([
    {},
    { format: 'qoperator' },
    { floatWeights: true },
    { symmetricWeights: false },
    { target: 'tensorrt' },
    { columnMajor: true },
  ])('two branches share a weight of the outer graph, as in a merged decoder (%o)', async (form) => {
    const build = () =>
      parseModel(
        `opset 17; input x float[2,200]; input c bool[]
         y = If<then_branch={ t = MatMul(x, w); output t float }, else_branch={ n = Neg(x); u = Gemm(n, w); output u float }>(c)
         output y float[2,64]`,
        { w: randomTensor([200, 64]) },
      );
    const { model } = await int4(build(), form);
    expect(storedTypes(model)).toHaveLength(1);
    for (const c of [0, 1])
      expect(
        await agreement(build(), model, { x: randomTensor([2, 200]), c: Tensor.scalar('bool', c) }),
      ).toBeGreaterThan(18);
    if (!form.target && !form.columnMajor)
      expect((await fusedOps(model)).filter((op) => op === 'MatMulNBits')).toHaveLength(2);
  });
});

describe('tables and heads', () => {
  const formats = ({ weights }) => weights.map(({ role, type, blockSize }) => `${role} ${type} ${blockSize ?? 'rows'}`);

  test('both keep 8 bits unless asked', async () => {
    const untied = () => languageModel({ tied: false });
    const usual = await int4(untied());
    expect(formats(usual.report)).toEqual(['embedding int8 rows', 'layer int4 128', 'head int8 128']);
    const asked = await int4(untied(), { headBits: 4, embeddingBits: 4 });
    expect(formats(asked.report)).toEqual(['embedding int4 128', 'layer int4 128', 'head int4 128']);
    expect(await agreement(untied(), usual.model, IDS)).toBeGreaterThan(18.5);
    expect(await agreement(untied(), asked.model, IDS)).toBeGreaterThan(14);
  });

  test.each([
    [{}, 'int8', 18.5],
    [{ symmetricWeights: false, blockSize: 32 }, 'uint8', 18.5],
    [{ format: 'qoperator' }, 'int8', 18.5],
    [{ columnMajor: true }, 'int8', 18.5],
    [{ target: 'tensorrt' }, 'int8', 18.5],
    [{ headBits: 4 }, 'int4', 14],
    // No whole blocks fit rows of 72.
    [{ headBits: 4, target: 'tensorrt' }, 'int8', 18.5],
    [{ embeddingBits: 4, symmetricWeights: false, blockSize: 16 }, 'uint4', 14],
  ])('a tied table is stored once (%o)', async (options, type, least) => {
    const { model } = await int4(languageModel(), options);
    expect(
      [...model.graph.initializers].filter(({ tensor }) => tensor.size >= 301 * 72).map(({ element }) => element),
    ).toEqual([type]);
    expect(await agreement(languageModel(), model, IDS)).toBeGreaterThan(least);
  });

  test('a tied head is fused all the same', async () => {
    const ops = await fusedOps((await int4(languageModel())).model);
    expect(ops.filter((op) => /MatMul/.test(op))).toEqual(['MatMulNBits', 'MatMulNBits']);
  });

  test('a tied weight that is stored as the head reads it becomes the table', async () => {
    const build = () =>
      parseModel(
        `opset 17; input ids int64[1,T]
         table = Transpose<perm=[1,0]>(head); e = Gather(table, ids); n = Neg(e)
         h = MatMul(n, w); scores = MatMul(h, head)
         output scores float[1,T,301]`,
        { head: randomTensor([72, 301], 1), w: randomTensor([72, 72], 2) },
      );
    const { model, report } = await int4(build());
    expect(report.nodes.map(({ treatment }) => treatment)).toEqual(['stored', 'stored', 'stored']);
    expect(storedTypes(model).sort()).toEqual(['int4', 'int8']);
    expect((await fusedOps(model)).filter((op) => /MatMul|Transpose/.test(op))).toEqual(['MatMulNBits', 'MatMulNBits']);
    expect(await agreement(build(), model, IDS)).toBeGreaterThan(18);
  });

  test('excluding the head keeps the table that it shares in float', async () => {
    const { report } = await int4(languageModel(), { excludeNodes: ['scores'] });
    expect(report.nodes.map(({ treatment }) => treatment)).toEqual(['float', 'stored', 'float']);
  });
});

describe('odd weights', () => {
  test.each([{}, { symmetricWeights: false }, { mode: 'nvfp4' }])(
    'an empty block has a positive scale (%o)',
    async (options) => {
      const w = Tensor.of(
        'float',
        [256, 8],
        randomTensor([256, 8])
          .floats()
          .fill(0, 0, 128 * 8),
      );
      const { model, report } = await int4(product(w), options);
      expect(
        Math.min(...[...model.graph.initializers].find(({ name }) => name === 'w_scale').tensor.floats()),
      ).toBeGreaterThan(0);
      expect(report.weights[0].sqnr).toBeGreaterThan(19);
    },
  );

  test.each([NaN, Infinity])('a weight with %s stays in float', async (value) => {
    const w = Tensor.of('float', [64, 64], randomTensor([64, 64]).floats().fill(value, 70, 71));
    const { model, report } = await int4(product(w), { samples: [{ x: randomTensor([8, 64]) }] });
    expect(storedTypes(model)).toEqual(['float']);
    expect(report.nodes[0].reason).toMatch(/NaN, infinity/);
  });

  test('other layers stay in float, with the reason', async () => {
    const text = 'opset 17; input x float[1,8,8,8]; c = Conv(x, k); y = MatMul(w, c); output y float';
    const { report, model } = await int4(
      parseModel(text, { k: randomTensor([8, 8, 3, 3]), w: randomTensor([600, 6]) }),
    );
    expect(report.nodes.map(({ reason }) => reason)).toEqual([
      'this mode takes MatMul, Gemm and embedding tables only',
      'its weight is the left operand',
    ]);
    expect((await run(model, { x: randomTensor([1, 8, 8, 8]) })).y.dims).toEqual([1, 8, 600, 6]);
  });
});
