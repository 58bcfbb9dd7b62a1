import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { Tensor } from '../../src/ir/tensor';
import { formatType } from '../../src/ir/value-type';
import { parseModel } from '../support/graph-text';
import { run } from '../support/run';
import { evaluate } from './evaluate';

const zeros = (...dims) => Tensor.zeros('float', dims);
const ints = (...values) => Tensor.vector('int64', values);
const WEIGHTS = {
  zero: ints(0),
  one: ints(1),
  two: ints(2),
  last: ints(-1),
  end: ints(2 ** 63),
  first: Tensor.scalar('int64', 0),
  step: Tensor.scalar('int64', 1),
  heads: ints(0, 0, 2, -1),
  rows: ints(-1, 6),
  table: zeros(1, 16, 6),
  matrix: zeros(6, 4),
  kernel: zeros(4, 3, 3, 3),
  up: zeros(3, 2, 2, 2),
  w: zeros(1, 8, 6),
  r: zeros(1, 8, 2),
  twice: Tensor.vector('float', [1, 1, 2, 2]),
  scale: Tensor.scalar('float', 0.5),
  yes: Tensor.scalar('bool', 1),
};

/** Checks what is inferred for `y` against a run in ONNX Runtime, and returns it. */
async function inferAndRun(lines, input, symbols, weights = {}) {
  const model = parseModel(`opset com.microsoft 1; input x float[${input}]; ${lines}`, { ...WEIGHTS, ...weights });
  const y = model.graph.values().find(({ name }) => name === 'y');
  model.graph.setOutputs([y]);
  const type = inferTypes(model).of(y);
  const x = zeros(...input.split(',').map((dim) => evaluate(dim, symbols)));
  const actual = (await run(model, { x })).y;
  expect(type.element).toBe(actual.type);
  expect(type.shape.map((dim, axis) => (dim === null ? actual.dims[axis] : evaluate(dim, symbols)))).toEqual(
    actual.dims,
  );
  return type;
}

const LENGTH = 's = Shape(x); n = Gather(s, one)';

test.each([
  ['y = MatMul(x, matrix)', 'float[b, n, 4]'],
  ['y = Reshape(x, heads)', 'float[b, n, 2, 3]'],
  ['y = Reshape(x, rows)', 'float[b*n, 6]'],
  [`${LENGTH}; t = Concat<axis=0>(last, n, two); y = Reshape(x, t)`, 'float[3*b, n, 2]'],
  [`${LENGTH}; p = Slice(table, zero, n, one); y = Add(x, p)`, 'float[b, n, 6]'],
  [`${LENGTH}; y = Slice(table, zero, n, one)`, 'float[1, min(16,n), 6]'],
  [`${LENGTH}; l = Squeeze(n, zero); y = Range(first, l, step)`, 'int64[n]'],
  [`${LENGTH}; e = Equal(s, last); t = Where(e, one, s); y = Expand(scale, t)`, 'float[b, n, 6]'],
  ['y = Slice(x, one, end, one)', 'float[b, ?, 6]'],
  ['y = Concat<axis=1>(x, x)', 'float[b, 2*n, 6]'],
  ['a, y, c = Split<axis=-1>(x)', 'float[b, n, 2]'],
  ['y = Flatten(x)', 'float[b, 6*n]'],
  ['y = ArgMax<axis=1, keepdims=0>(x)', 'int64[b, 6]'],
  ['y = ReduceSum(x, last)', 'float[b, n, 1]'],
  // The text form splits at commas, so this one is escaped.
  ['y = Einsum<equation="...ik\\u002c...jk">(x, x)', 'float[b, n, n]'],
  ['y = NonZero(x)', 'int64[3, ?]'],
  ['y = LSTM<hidden_size=2>(x, w, r)', 'float[b, 1, n, 2]'],
  ['y = QuantizeLinear(x, scale)', 'uint8[b, n, 6]'],
  ['q, y, z = DynamicQuantizeLinear(x)', 'float[]'],
  ['y = com.microsoft::FusedMatMul<transA=1>(x, x)', 'float[b, 6, 6]'],
  ['s = SplitToSequence<axis=1, keepdims=0>(x); y = SequenceAt(s, first)', 'float[b, 6]'],
  [
    `const trips int64[] = 3
     y, z = Loop<body={ input i int64[]; input c bool[]; input v float; d = Identity(c); g = Concat<axis=1>(v, x)
       k = Neg(x); output d bool[]; output g float; output k float }>(trips, yes, x)`,
    'float[b, ?, 6]',
  ],
  [
    'y = Scan<num_scan_inputs=1, scan_input_axes=[1], body={ input v float; k = MatMul(v, matrix); output k float }>(x)',
    'float[n, b, 4]',
  ],
])('%s gives %s', async (lines, expected) => {
  expect(formatType(await inferAndRun(lines, 'b,n,6', { b: 2, n: 5 }))).toBe(expected);
});

test.each([
  ['y = Conv<pads=[1,1,1,1]>(x, kernel)', 'float[b, 4, h, 8]'],
  ['y = Conv(x, kernel)', 'float[b, 4, h-2, 6]'],
  ['y = Conv<strides=[2,2], auto_pad="SAME_UPPER">(x, kernel)', 'float[b, 4, ?, 4]'],
  ['y = ConvTranspose<strides=[2,2]>(x, up)', 'float[b, 2, 2*h, 16]'],
  ['y = Resize(x, , twice)', 'float[b, 3, 2*h, 16]'],
  ['y = GlobalAveragePool(x)', 'float[b, 3, 1, 1]'],
])('%s gives %s', async (lines, expected) => {
  expect(formatType(await inferAndRun(lines, 'b,3,h,8', { b: 2, h: 7 }))).toBe(expected);
});

test('any slice has the length that ONNX Runtime gives it', async () => {
  const index = fc.integer({ min: -9, max: 9 });
  const property = fc.asyncProperty(index, index, fc.constantFrom(-3, -1, 1, 2), async (from, to, by) => {
    const bounds = { from: ints(from), to: ints(to), by: ints(by) };
    expect((await inferAndRun('y = Slice(x, from, to, zero, by)', '6', {}, bounds)).shape).not.toContain(null);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('any pool has the size that ONNX Runtime gives it', async () => {
  const between = (min, max) => fc.integer({ min, max });
  const settings = fc.tuple(between(5, 11), between(2, 3), between(1, 4), between(0, 1), between(1, 2), between(0, 1));
  const property = fc.asyncProperty(settings, async ([size, kernel, stride, pad, dilation, ceil]) => {
    const pool = `y = MaxPool<kernel_shape=[${kernel}], strides=[${stride}], pads=[${pad},1], dilations=[${dilation}], ceil_mode=${ceil}>(x)`;
    expect((await inferAndRun(pool, `1,1,${size}`, {})).shape).not.toContain(null);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
