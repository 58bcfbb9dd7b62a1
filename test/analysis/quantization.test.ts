import { describe, expect, test } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { computePrecision } from '../../src/analysis/quantization/compute-precision';
import { explainAttribute, explainInput, explainValue } from '../../src/analysis/quantization/explain';
import { minimumOpset, opsetNeeds } from '../../src/analysis/quantization/opset-needs';
import { parameterValues } from '../../src/analysis/quantization/parameter-values';
import { isQuantized, quantizationOf } from '../../src/analysis/quantization/parameters';
import { Tensor } from '../../src/ir/tensor';
import { nodeNamed, parseModel } from '../support/graph-text';
import { run } from '../support/run';

function analyse(lines, weights = {}) {
  const model = parseModel(`opset 21; opset com.microsoft 1; input x float[4,4]; ${lines}`, {
    s: Tensor.scalar('float', 0.5),
    z: Tensor.scalar('uint8', 10),
    w: Tensor.zeros('int8', [4, 4]),
    ws: Tensor.vector('float', [1, 2, 3, 4]),
    f8: Tensor.scalar('float8e4m3fn', 0),
    ids: Tensor.vector('int64', [0]),
    ...weights,
  });
  const value = (name) => model.graph.values().find((candidate) => candidate.name === name);
  return { model, types: inferTypes(model), node: (name) => nodeNamed(model, name), value };
}

const PAIR = 'q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z)';
const DYNAMIC = `q, qs, qz = DynamicQuantizeLinear(x); y = MatMulInteger(q, w, qz)
  c = Cast<to=float>(y); both = Mul(qs, ws); out = Mul(c, both)`;

test.each([
  [`${PAIR}; v = DequantizeLinear(w, ws); y = MatMul(d, v)`, 'quantized', 'uint8', 'int8'],
  [`${PAIR}; y = Add(d, d); r = Relu(y); o = QuantizeLinear(r, s, z)`, 'quantized', 'uint8', undefined],
  [`${PAIR}; y = Add(d, x); o = QuantizeLinear(y, s, z)`, 'float', 'float', undefined],
  [`${PAIR}; y = Sigmoid(d)`, 'float', 'float', undefined],
  ['v = DequantizeLinear(w, ws); t = Transpose(v); y = MatMul(x, t)', 'weight-only', 'float', 'int8'],
  ['c = Cast<to=float>(w); v = Mul(c, ws); y = MatMul(x, v)', 'weight-only', 'float', 'int8'],
  ['y = Gather(w, ids); c = Cast<to=float>(y); g = Gather(ws, ids); v = Mul(c, g)', 'weight-only', 'float', 'int8'],
  ['y = Gather(w, ids); v = DequantizeLinear(y, s)', 'weight-only', 'float', 'int8'],
  [DYNAMIC, 'dynamic', 'uint8', 'int8'],
  ['y = com.microsoft::DynamicQuantizeMatMul(x, w, ws)', 'dynamic', 'uint8', 'int8'],
  ['y = QuantizeLinear<output_dtype=int4>(x, s)', 'conversion', 'int4', undefined],
  ['y = Shape(x)', 'other', 'float', undefined],
])('%s computes as %s', (lines, kind, type, weightType) => {
  const { node, types } = analyse(lines);
  expect(computePrecision(node('y'), types)).toEqual({ kind, type, weightType });
});

test('a scaled mask is not a quantized weight', () => {
  const lines = 'c = Cast<to=float>(w); y = Mul(c, s)';
  expect(isQuantized(analyse(lines).model)).toBe(true);
  expect(isQuantized(analyse(lines, { w: Tensor.zeros('uint8', [4, 4]) }).model)).toBe(false);
});

test.each([
  ['y = Relu(x)', 7],
  [PAIR, 10],
  [DYNAMIC, 11],
  ['y = DequantizeLinear(w, ws)', 13],
  ['y = QuantizeLinear(x, s, f8)', 19],
  ['y = trt::TRT_FP8QuantizeLinear(x, s)', 19],
  ['h = Cast<to=float16>(s); y = DequantizeLinear(w, h)', 19],
  ['y = QuantizeLinear<output_dtype=int16>(x, s)', 21],
  ['y = DequantizeLinear<block_size=4>(w, ws)', 21],
  ['y = Cast<to=bfloat16>(x)', 22],
  ['y = QuantizeLinear<output_dtype=float4e2m1>(x, s)', 23],
])('%s needs opset %i', (lines, opset) => {
  const { model, types } = analyse(lines);
  expect(minimumOpset(opsetNeeds(model, types))).toBe(opset);
});

describe('parameters', () => {
  test('of MatMulInteger include the scale that is applied after it', () => {
    const { value, types } = analyse(DYNAMIC);
    const { scale, granularity, axis } = quantizationOf(value('w'), types);
    expect([scale.name, granularity, axis]).toEqual(['ws', 'channel', 1]);
  });

  test('of a weight behind Cast, Sub and Mul include its zero point', () => {
    const { node, value, types } = analyse(
      'const zero float[] = 100; c = Cast<to=float>(w); d = Sub(c, zero); y = Mul(d, s)',
      { w: Tensor.zeros('uint8', [4, 4]) },
    );
    expect(explainValue(value('w'), types).formula).toBe('real = (q − 100) × 0.5');
    for (const name of ['c', 'd', 'y'])
      expect(computePrecision(node(name), types)).toEqual({ kind: 'conversion', type: 'uint8' });
  });

  test('of MatMulNBits give the weights that ONNX Runtime multiplies by', async () => {
    const [K, N] = [48, 2];
    const model = parseModel(
      `opset com.microsoft 1; input x float[3,${K}]
       y = com.microsoft::MatMulNBits<K=${K}, N=${N}, bits=4, block_size=16>(x, w, s, z); output y float`,
      {
        w: Tensor.of('uint8', [N, 3, 8], Array(48).fill(0x99)),
        s: Tensor.of('float', [N, 3], [1, 2, 3, 4, 5, 6]),
        z: Tensor.of('uint8', [N, 2], [0x21, 0x03, 0x54, 0x06]),
      },
    );
    const { scales, zeroPoints } = parameterValues(quantizationOf(nodeNamed(model, 'y').input(1), inferTypes(model)));
    const firstOfEachBlock = Array.from({ length: 3 * K }, (_, i) => Number(i % K === Math.floor(i / K) * 16));
    const { y } = await run(model, { x: Tensor.of('float', [3, K], firstOfEachBlock) });
    expect(y.numbers()).toEqual([0, 3, 1, 4, 2, 5].map((block) => (9 - zeroPoints[block]) * scales[block]));
  });
});

describe('explanations', () => {
  const factsOf = ({ facts }) => Object.fromEntries(facts);

  test('give the range that ONNX Runtime clamps to', async () => {
    const { model, node, types } = analyse(`${PAIR}; output d float`);
    const { d } = await run(model, { x: Tensor.of('float', [4, 4], [-1e6, ...Array(15).fill(1e6)]) });
    expect(d.numbers().slice(0, 2)).toEqual([-5, 122.5]);
    const scale = explainInput(node('q'), 1, types);
    expect(scale.formula).toBe('q = clamp(round(real / 0.5) + 10, 0, 255)');
    expect(factsOf(scale)).toMatchObject({ 'Real range': '−5 to 122.5', Step: '0.5', Symmetry: 'asymmetric' });
    expect(explainInput(node('d'), 2, types)).toMatchObject({ title: 'Zero point', formula: 'real = (q − 10) × 0.5' });
    expect(explainInput(node('q'), 0, types)).toBeUndefined();
  });

  test('of a per-channel weight span all its channels', () => {
    const { value, types } = analyse('y = DequantizeLinear<axis=-1>(w, ws)', {
      ws: Tensor.vector('float', [1, -2, 3, 4]),
    });
    expect(factsOf(explainValue(value('y'), types))).toMatchObject({
      Granularity: 'per channel along axis 1',
      'Real range': '−512 to 508 over all channels',
      Step: '1 to 4',
      Symmetry: 'symmetric',
      Opset: '13 or later, for per-channel Q/DQ',
    });
  });

  test('say when an attribute has no effect', () => {
    const { node, types } = analyse(
      'a = QuantizeLinear<saturate=0>(x, s, f8); b = QuantizeLinear<saturate=0, axis=1>(x, s, z)',
    );
    expect(explainAttribute(node('a'), 'saturate', types).meaning).toBe('Values beyond ±448 after scaling become NaN.');
    expect(explainAttribute(node('b'), 'saturate', types).meaning).toContain('no effect');
    expect(explainAttribute(node('b'), 'axis', types).meaning).toContain('no effect');
  });

  test('claim no range for parameters that are measured on each run', () => {
    const { value, types } = analyse(DYNAMIC);
    const facts = factsOf(explainValue(value('q'), types));
    expect(facts.Scale).toBe('computed at run time');
    expect(facts).not.toHaveProperty('Real range');
  });

  test('cover quantization_annotation', () => {
    const { model, value, types } = analyse('y = Relu(x); const as float[] = 0.25; const az int8[] = -3');
    const parameters = [
      { key: 'SCALE_TENSOR', value: 'as' },
      { key: 'ZERO_POINT_TENSOR', value: 'az' },
    ];
    model.graph.quantizationAnnotations.push({ tensorName: 'y', parameters });
    expect(explainValue(value('y'), types).formula).toBe('real = (q + 3) × 0.25');
    expect(explainValue(value('as'), types).title).toBe('Scale');
  });
});

test('a Relu between a quantized operator and its Q belongs to that unit', () => {
  const { node, types } = analyse(
    'q = QuantizeLinear(x, s); d = DequantizeLinear(q, s); a = Sum(d, d); r = Relu(a); y = QuantizeLinear(r, s)',
  );
  expect(computePrecision(node('r'), types)).toEqual({ kind: 'quantized', type: 'uint8' });
});
