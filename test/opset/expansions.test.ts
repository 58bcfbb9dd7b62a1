import { describe, expect, test } from 'vitest';
import { attribute } from '../../src/ir/attribute';
import { Tensor } from '../../src/ir/tensor';
import { nodeNamed, parseModel } from '../support/graph-text';
import { run } from '../support/run';
import { converted, expectClose, expectSameResults, int64s } from './convert-and-run';

const X = 'input x float[N,4,6]';
const Y = 'output y float';

describe('newer operators are written out of older ones', () => {
  test.each([
    [17, 9, 'input s float[6]; input b float[6]; y = LayerNormalization(x, s, b)'],
    [
      17,
      11,
      'input s float[4,6]; y, m, d = LayerNormalization<axis=1, epsilon=0.1>(x, s); output m float; output d float',
    ],
    [21, 11, 'input s float[4]; input b float[4]; y = GroupNormalization<num_groups=2>(x, s, b)'],
    [18, 11, 'input s float[2]; input b float[2]; y = GroupNormalization<num_groups=2>(x, s, b)'],
    [23, 11, 'input s float[6]; y = RMSNormalization(x, s)'],
    [20, 9, 'y = Gelu(x)'],
    [20, 7, 'y = Gelu<approximate="tanh">(x)'],
    [22, 7, 'y = HardSwish(x)'],
    [22, 7, 'y = Mish(x)'],
    [24, 7, 'y = Swish<alpha=1.7>(x)'],
    [12, 7, 'y = Celu<alpha=2.0>(x)'],
    [10, 9, 'y = ThresholdedRelu<alpha=0.5>(x)'],
    [19, 9, 'input i int32[3]; y = CastLike(i, x)'],
    [14, 11, 'const k int64[] = -1; y = Trilu<upper=0>(x, k)'],
    [14, 10, 'y = Trilu(x)'],
    [18, 11, 'const s int64[2] = 7 3; y = CenterCropPad<axes=[1,2]>(x, s)'],
    [17, 11, 'const n int64[] = 9; y = HannWindow<periodic=0>(n)'],
    [20, 11, 'input t float[1,2,3]; const s int64[4] = 1 1 3 4; y = AffineGrid(t, s)'],
    [11, 9, 'const a float[] = 9; const b float[] = 2; const c float[] = -1.5; y = Range(a, b, c)'],
    [8, 7, 'input b float[6]; y = Mean(x, b, b)'],
    [9, 7, 'const s int64[2] = 4 1; z = ConstantOfShape(s); y = Add(x, z)'],
    [
      24,
      13,
      'input c float[2,5,3]; input u float[2,2,3]; const i int64[2] = 4 1; y = TensorScatter<mode="circular">(c, u, i)',
    ],
    [
      13,
      11,
      'input p float[2,4,3]; input w float[4]; const l int64[2,3] = 0 3 9 2 9 1; y = SoftmaxCrossEntropyLoss<ignore_index=9>(p, l, w)',
    ],
  ])('%i to %i: %s', (from, to, graph) => expectSameResults(`opset ${from}; ${X}; ${graph}; ${Y}`, to));

  test.each([
    ['bsd,dhk->bhsk', [5, 4, 6], [6, 2, 3]],
    ['...d,ed,e', [5, 4, 6], [3, 6], [3]],
    ['bij,bij->b', [2, 3, 4], [2, 3, 4]],
    ['...ij,...jk->...ki', [2, 1, 3, 4], [1, 5, 4, 2]],
    ['ij,k->kj', [2, 3], [4]],
  ])('Einsum %s', (equation, ...shapes) => {
    const names = shapes.map((_, index) => `x${index}`);
    const inputs = shapes.map((shape, index) => `input ${names[index]} float[${shape}]`).join(';');
    const model = parseModel(`opset 12; ${inputs}; y = Einsum(${names}); ${Y}`);
    nodeNamed(model, 'y').setAttribute('equation', attribute.string(equation));
    return expectSameResults(model, 11);
  });

  test('LayerNormalization of float16 takes its statistics in float', async () => {
    const model = converted(
      'input x float16[2]; const s float16[2] = 1 1; y = LayerNormalization(x, s); output y float16',
      13,
    );
    const { y } = await run(model, { x: Tensor.vector('float16', [-1000, 1000]) });
    expect(y.numbers()).toEqual([-1, 1]);
    expect([...model.graph.nodes()].find((node) => node.is('Pow')).input(1).element).toBe('float');
  });
});

describe('operators that are newer than ONNX Runtime', () => {
  test.each([
    ['y = SwiGLU(x, x)', 'a = Sigmoid(x); b = Mul(a, x); y = Mul(b, x)'],
    ['y = GeGLU(x, x)', 'a = Gelu(x); y = Mul(a, x)'],
    [
      'input b float[3,4]; y = Gemm<transA=1, transB=1>(x, b)',
      'input b float[3,4]; a = Transpose<perm=[0,2,1]>(x); c = Transpose(b); y = MatMul(a, c)',
    ],
  ])('%s', (graph, reference) =>
    expectSameResults(`opset 29; ${X}; ${graph}; ${Y}`, 13, {}, `opset 20; ${X}; ${reference}; ${Y}`),
  );

  test.each([
    ['Expm1', Math.expm1],
    ['Log1p', Math.log1p],
  ])('%s keeps its digits near 0', async (op, exact) => {
    const x = Tensor.vector('float', [1e-12, -1e-6, 0.3, -0.9, 20]);
    const { y } = await run(converted(`opset 29; input x float[5]; y = ${op}(x); ${Y}`, 21), { x });
    for (const [index, value] of x.numbers().entries()) expect(y.numbers()[index] / exact(value)).toBeCloseTo(1, 5);
  });
});

describe('Attention', () => {
  const heads = 'input q float[2,4,3,8]; input k float[2,2,N,8]; input v float[2,2,N,6]';
  const packed = 'input q float[2,N,32]; input k float[2,N,16]; input v float[2,N,16]';
  const past = 'input pk float[2,2,P,8]; input pv float[2,2,P,8]';

  test.each([
    `${heads}; y = Attention(q, k, v)`,
    `${heads}; input m float[3,N]; y = Attention<scale=0.2, softcap=1.5>(q, k, v, m)`,
    `${heads}; const m bool[3,5] = 1 0 1 0 1  0 0 0 0 0  0 1 1 1 1; y = Attention(q, k, v, m)`,
    `${packed}; ${past}; y, a, b = Attention<is_causal=1, q_num_heads=4, kv_num_heads=2>(q, k, v, , pk, pv); output a float; output b float`,
    'input q float[1,H,3,D]; input k float[1,1,4,D]; y = Attention(q, k, k)',
  ])('%s', (graph) => expectSameResults(`opset 23; ${graph}; ${Y}`, 11));

  test('valid lengths hide the padding and move the causal edge', () =>
    expectSameResults(`opset 24; ${heads}; input n int64[2]; y = Attention<is_causal=1>(q, k, v, , , , n); ${Y}`, 23, {
      n: int64s([2], 4, 3),
    }));

  test('a window averages the values that it covers', async () => {
    const graph = `opset 25; input q float[1,1,4,1]; input v float[1,1,4,1]
      y = Attention<left_window_size=1, right_window_size=0>(q, q, v); ${Y}`;
    const column = (...values) => Tensor.of('float', [1, 1, 4, 1], values);
    const { y } = await run(converted(graph, 17), { q: column(0, 0, 0, 0), v: column(2, 4, 8, 16) });
    expectClose(y, column(2, 3, 6, 12));
  });

  const tables = 'input c float[9,2]; input s float[9,2]; const p int64[1,3] = 4 0 7';
  test.each([
    'input x float[1,2,3,4]; y = RotaryEmbedding(x, c, s, p)',
    'input x float[1,3,12]; y = RotaryEmbedding<num_heads=2, interleaved=1, rotary_embedding_dim=4>(x, c, s, p)',
  ])('%s', (graph) => expectSameResults(`opset 23; ${tables}; ${graph}; ${Y}`, 11));
});
