import { describe, expect, test } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { elementCount, Tensor } from '../../src/ir/tensor';
import { foldWeightQ } from '../../src/passes/cleanup/fold-weight-q';
import { nativeQdq, nativeQdqNeeds } from '../../src/passes/cleanup/native-qdq';
import { convertOpset } from '../../src/passes/opset/convert-opset';
import { chooseOpset } from '../../src/passes/opset/policy';
import { opsOf, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';

const filled = (type, dims, at) =>
  Tensor.of(
    type,
    dims,
    Array.from({ length: elementCount(dims) }, (_, i) => at(i)),
  );

describe('foldWeightQ', () => {
  const layouts = [
    ['axis=1', []],
    ['axis=0', [3]],
    ['axis=-2', [10]],
    ['axis=1, block_size=4', [3, 3, 4]],
    ['axis=2, block_size=2', [3, 10, 2]],
  ];
  const types = ['int8', 'uint8', 'int16', 'uint16', 'int4', 'uint4', 'float8e4m3fn', 'float8e5m2'];
  // Multiples of 1/8 over scales of k/4 give many ties, and the largest saturate.
  const w = filled('float', [3, 10, 4], (i) => (i % 11 ? ((i * 37) % 101) / 8 - 6 : (i - 60) * 900));

  test.each(types.flatMap((type) => layouts.map((layout) => [type, ...layout])))(
    'stores what ONNX Runtime computes for %s, %s',
    async (type, attributes, dims) => {
      const original = parseModel(
        `opset 21; q = QuantizeLinear<${attributes}>(w, s, z); y = DequantizeLinear<${attributes}>(q, s, z); output y float`,
        {
          w,
          s: filled('float', dims, (i) => (1 + (i % 5)) / 4),
          z: filled(type, dims, (i) => (type.startsWith('float') ? 0 : 1 + (i % 3))),
        },
      );
      const model = cloneModel(original);
      expect(await foldWeightQ.run(model, testContext())).toBe(1);
      expect(opsOf(model)).toEqual(['DequantizeLinear']);
      expect([...model.graph.initializers].map(({ element }) => element)).toEqual(['float', type, type]);
      const output = async (subject) => (await run(subject, {}, { optimization: 'disabled' })).y.numbers();
      expect(await output(model)).toEqual(await output(original));
    },
  );

  test('stores float4 and int2, which the CPU cannot run', async () => {
    for (const [type, expected] of [
      ['float4e2m1', [-6, 0, 1, 2, 4]],
      ['int2', [-2, 0, 1, 1, 1]],
    ]) {
      const model = parseModel(`
        opset 25; const w float[5] = -99 0.5 1.5 5 7; const s float[] = 2
        q = QuantizeLinear<output_dtype=${type}>(w, s); y = DequantizeLinear(q, s); output y float[5]`);
      await foldWeightQ.run(model, testContext());
      expect(model.graph.firstNode.input().tensor.numbers()).toEqual(expected);
    }
  });

  test('equal pairs share one copy, and the Q of an activation stays', async () => {
    const model = parseModel(
      `input x float[4]; const s float[] = 0.1
       a = QuantizeLinear(w, s); b = DequantizeLinear(a, s); c = QuantizeLinear(w, s); d = DequantizeLinear(c, s)
       e = QuantizeLinear(x, s); f = DequantizeLinear(e, s); y = Sum(b, d, f); output y float[4]`,
      { w: randomTensor([4]) },
    );
    expect(await foldWeightQ.run(model, testContext())).toBe(2);
    expect([...model.graph.initializers].map(({ name }) => name)).toEqual(['s', 'a']);
  });
});

describe('nativeQdq', () => {
  const graph = (prefix) => `
    opset 17; opset trt 1; input x float[4]; const s float[] = 0.5
    [] q = ${prefix}TRT_FP8QuantizeLinear(x, s)
    [] d = ${prefix}TRT_FP8DequantizeLinear(q, s)
    t = Abs(s)
    [] r = ${prefix}TRT_FP8QuantizeLinear(d, t)
    [] y = ${prefix}TRT_FP8DequantizeLinear(r, t)
    output y float[4]`;

  test.each(['trt::', ''])('makes unnamed %sTRT nodes standard ones that saturate', async (prefix) => {
    const model = parseModel(graph(prefix));
    convertOpset(
      model,
      chooseOpset(model, { needs: nativeQdqNeeds(model) }, () => {}),
    );
    expect(await nativeQdq.run(model, testContext())).toBe(4);
    expect(model.opset).toBe(19);
    if (prefix) expect(model.opsets.map(({ domain }) => domain)).toEqual(['']);
    expect(model.graph.firstNode.input(2).element).toBe('float8e4m3fn');
    const { y } = await run(model, { x: Tensor.vector('float', [1.06, -3.3, 1e4, -1e4]) });
    expect(y.numbers()).toEqual([1, -3.25, 224, -224]);
  });

  test.each(['trt::', ''])('verifies the result against a twin of the original with %sTRT nodes', async (prefix) => {
    const model = parseModel(
      `opset 17; opset trt 1; input x float[4,8]; const s float[] = 0.01
       q = ${prefix}TRT_FP8QuantizeLinear(x, s); d = ${prefix}TRT_FP8DequantizeLinear(q, s)
       p = ${prefix}TRT_FP8QuantizeLinear(w, s); v = ${prefix}TRT_FP8DequantizeLinear(p, s)
       y = MatMul(d, v); output y float[4,8]`,
      { w: randomTensor([8, 8]) },
    );
    const { verification } = (await transform('optimize', model, { nativeQdq: true, verify: true })).report;
    expect(verification.verdict).toBe('good');
    expect(verification.outputs[0].sqnr).toBeGreaterThan(100);
  });

  test('refuses an opset without float8', () => {
    expect(() => nativeQdq.run(parseModel(graph('trt::')), testContext())).toThrow(/needs opset 19/);
  });
});
