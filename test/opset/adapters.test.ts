import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { opsOf } from '../support/graph-text';
import { converted, expectSameResults, int64s, refusal } from './convert-and-run';

const IMAGE = 'input x float[N,2,6,7]';
const Y = 'output y float';

/** Each row: what it shows, the opset to leave, the opset to reach, and a graph that gives `y` from the image `x`. */
function agreeOnImage(rows) {
  test.each(rows)('%s, %i to %i', (_, from, to, graph) =>
    expectSameResults(`opset ${from}; ${IMAGE}; ${graph}; ${Y}`, to),
  );
}

describe('a default or meaning that changed is written out, both ways', () => {
  for (const op of ['Softmax', 'LogSoftmax', 'Hardmax']) {
    agreeOnImage([
      [`${op} by default`, 12, 13, `y = ${op}(x)`],
      [`${op} by default`, 13, 12, `y = ${op}(x)`],
      [`${op} on an inner axis`, 11, 18, `y = ${op}<axis=-2>(x)`],
      [`${op} on an inner axis`, 13, 9, `y = ${op}<axis=-3>(x)`],
    ]);
  }
  const rois = 'const rois float[1,4] = 0.5 1 4 4.5; const batch int64[1] = 0';
  agreeOnImage([
    ['RoiAlign', 10, 16, `${rois}; y = RoiAlign<output_height=2, output_width=2>(x, rois, batch)`],
    ['RoiAlign', 16, 10, `${rois}; y = RoiAlign<coordinate_transformation_mode="output_half_pixel">(x, rois, batch)`],
    ['GridSample', 16, 20, 'input g float[N,3,3,2]; y = GridSample<mode="bicubic">(x, g)'],
    ['GridSample', 20, 16, 'input g float[N,3,3,2]; y = GridSample(x, g)'],
    ['DFT', 17, 20, 'input s float[1,4,6,1]; y = DFT(s)'],
    ['DFT', 20, 17, 'input s float[1,4,6,1]; y = DFT(s)'],
  ]);

  test.each([
    ['the last axis', 12, 13, 'float[N,10]'],
    ['the only long axis', 12, 13, 'float[N,10,1,1]'],
    ['the only long axis', 13, 12, 'float[N,10,1,1]'],
  ])('Softmax on %s stays one node, %i to %i', async (_, from, to, type) => {
    const model = await expectSameResults(`opset ${from}; input x ${type}; y = Softmax<axis=1>(x); ${Y}`, to);
    expect(opsOf(model)).toEqual(['Softmax']);
  });

  test('Softmax of unknown rank goes up, and is refused going down', async () => {
    const graph = `input x float; y = Softmax<axis=1>(x); ${Y}`;
    await expectSameResults(`opset 12; ${graph}`, 13, { x: Tensor.of('float', [1, 2, 2], [1, 2, 3, 4]) });
    expect(refusal(`opset 13; ${graph}`, 12).message).toContain('rank');
  });

  test('HammingWindow keeps the coefficients that opset 29 changed', () =>
    expectSameResults(
      converted(`opset 17; const n int64[] = 8; y = HammingWindow(n); ${Y}`, 29),
      17,
      {},
      `const n int64[] = 8; y = HammingWindow(n); ${Y}`,
    ));
});

describe('attributes that became inputs', () => {
  const old = `
    a = Slice<starts=[1], ends=[1000], axes=[3]>(x); b = Pad<pads=[0,0,1,0,0,0,0,2], value=1.5>(a)
    c = Clip<max=0.75>(b); d, e = Split<axis=2, split=[3,4]>(c); f = Unsqueeze<axes=[0]>(d); g = Squeeze<axes=[0]>(f)
    h, i = TopK<k=2>(g); j = ReduceSum<axes=[1]>(h); k = Dropout<ratio=0.25>(j); y = ReduceMean<axes=[2], keepdims=0>(k)`;
  agreeOnImage([['all at once', 7, 23, old]]);

  test('come back as the nodes that they were', async () => {
    const source = `opset 7; ${IMAGE}; ${old}; ${Y}`;
    const model = await expectSameResults(converted(source, 23), 7, {}, source);
    expect(opsOf(model)).toEqual(opsOf(converted(source, 7)));
    expect(model.graph.initializers.size).toBe(0);
  });

  agreeOnImage([
    ['axes from a Constant node', 13, 9, 'a = Constant<value_ints=[-1]>(); y = Unsqueeze(x, a)'],
    ['negative axes', 11, 9, 'a = Concat<axis=-1>(x, x); b = ReduceMax<axes=[-2]>(a); y = Flatten<axis=-1>(b)'],
    ['computed Clip bounds', 13, 9, 'input low float[]; y = Clip(x, low)'],
    ['Gemm without a bias', 13, 9, 'input a float[3,4]; y = Gemm<transB=1>(a, a)'],
    ['no axes as a no-op', 18, 11, 'y = ReduceSumSquare<noop_with_empty_axes=1>(x)'],
  ]);

  test.each(['ReduceMean', 'ReduceL1', 'ReduceL2'])('%s over computed axes passes through ReduceSum', (op) =>
    expectSameResults(`opset 18; ${IMAGE}; input a int64[2]; y = ${op}(x, a); ${Y}`, 13, { a: int64s([2], 1, -1) }),
  );
});

describe('shapes', () => {
  agreeOnImage([
    ['Split into equal parts', 13, 18, 'a, y = Split<axis=2>(x)'],
    ['Split with a short last part', 18, 11, 'a, b, y = Split<axis=3, num_outputs=3>(x)'],
    ['Split of a free axis', 18, 11, 'a, y = Split<num_outputs=2>(x)'],
    ['Pad on some axes', 18, 9, 'const p int64[4] = 1 2 3 0; const a int64[2] = -1 1; y = Pad(x, p, , a)'],
    ['Pad that wraps', 19, 13, 'const p int64[8] = 0 0 1 2 0 0 3 0; y = Pad<mode="wrap">(x, p)'],
    ['part of a Shape', 15, 13, 's = Shape<start=1, end=-1>(x); y = Cast<to=float>(s)'],
    ['DepthToSpace by channel', 11, 10, 'input d float[N,8,2,3]; y = DepthToSpace<blocksize=2, mode="CRD">(d)'],
    [
      'the last of equal maxima',
      13,
      11,
      's = Sign(x); i = ArgMax<axis=2, select_last_index=1>(s); y = Cast<to=float>(i)',
    ],
    ['Scatter', 9, 18, 'input d float[3]; input u float[1]; const i int64[1] = 2; y = Scatter(d, i, u)'],
    [
      'OneHot from the end',
      11,
      9,
      'const i int64[2] = -1 1; const n int64[] = 3; const v float[2] = 0 1; y = OneHot(i, n, v)',
    ],
  ]);

  test.each([
    [
      [2, 3],
      [3, 2],
    ],
    [
      [3, 0],
      [0, 5],
    ],
    [
      [0, 3],
      [4, 0],
    ],
  ])('Reshape with allowzero takes %j to %j', (dims, shape) =>
    expectSameResults(`opset 14; input x float[A,B]; input s int64[2]; y = Reshape<allowzero=1>(x, s); ${Y}`, 13, {
      x: Tensor.of('float', dims, [1, 2, 3, 4, 5, 6].slice(0, dims[0] * dims[1])),
      s: int64s([2], ...shape),
    }),
  );
});

describe('resizing and pooling', () => {
  const scales = (values) => `const s float[4] = 1 1 ${values}`;
  agreeOnImage([
    ['Upsample', 7, 19, 'y = Upsample<scales=[1.0,1.0,1.5,2.5]>(x)'],
    ['linear Upsample', 9, 13, `${scales('2 3')}; y = Upsample<mode="linear">(x, s)`],
    ['nearest Resize that shrinks', 10, 13, `${scales('0.7 0.6')}; y = Resize(x, s)`],
    ['nearest Resize that shrinks and enlarges', 10, 13, `${scales('0.7 1.7')}; y = Resize(x, s)`],
    ['whole-number Resize', 19, 7, `${scales('2 3')}; y = Resize(x, , s)`],
    ['Resize of some axes', 18, 11, 'const n int64[2] = 9 4; y = Resize<axes=[3,2], mode="linear">(x, , , n)'],
    [
      'the mode that opset 13 withdrew',
      11,
      13,
      `${scales('1.5 0.7')}; const r float[0] =; y = Resize<coordinate_transformation_mode="tf_half_pixel_for_nn", nearest_mode="floor">(x, r, s)`,
    ],
    ['MaxPool that rounds up', 12, 9, 'y = MaxPool<kernel_shape=[3,2], strides=[2,2], ceil_mode=1>(x)'],
  ]);

  test.each([4, 5, 6, 7])('a window that would start in the padding stays skipped, at length %i', (length) =>
    expectSameResults(
      `opset 22; input x float[1,1,L]; y = AveragePool<kernel_shape=[2], strides=[3], pads=[1,1], ceil_mode=1>(x); ${Y}`,
      9,
      { x: Tensor.of('float', [1, 1, length], [3, 1, 4, 1, 5, 9, 2].slice(0, length)) },
    ),
  );
});

describe('layers', () => {
  agreeOnImage([
    ['the Dropout mask', 13, 11, 'a, m = Dropout(x); y = Cast<to=float>(m)'],
    [
      'GroupNormalization by group',
      18,
      21,
      'input g float[N,6,3]; input s float[2]; input b float[2]; y = GroupNormalization<num_groups=2>(g, s, b)',
    ],
  ]);

  test('a batch-first LSTM is transposed', () => {
    const inputs = 'input x float[2,3,4]; input w float[1,20,4]; input r float[1,20,5]; input h float[2,1,5]';
    return expectSameResults(
      `opset 14; ${inputs}; y, z = LSTM<hidden_size=5, layout=1>(x, w, r, , , h); ${Y}; output z float`,
      13,
      {},
      `${inputs}; a = Transpose<perm=[1,0,2]>(x); b = Transpose<perm=[1,0,2]>(h); c, d = LSTM<hidden_size=5>(a, w, r, , , b)
       y = Transpose<perm=[2,0,1,3]>(c); z = Transpose<perm=[1,0,2]>(d); ${Y}; output z float`,
    );
  });

  test('broadcasting from an axis, before opset 7, becomes an Unsqueeze', () =>
    expectSameResults(
      `opset 6; ${IMAGE}; const b float[2] = 1 2; a = Add<broadcast=1, axis=1>(x, b); y = PRelu(a, b); ${Y}`,
      13,
      {},
      `${IMAGE}; const b float[2,1,1] = 1 2; a = Add(x, b); y = PRelu(a, b); ${Y}`,
    ));
});

describe('types', () => {
  test.each([
    [
      'uint8 arithmetic wraps as before',
      14,
      13,
      'input a uint8[9]; input b uint8[9]; c = Mul(a, b); y = Sub(c, b); output y uint8',
    ],
    ['int8 Clip', 13, 11, 'input a int8[9]; const b int8[] = -20; y = Clip(a, b); output y int8'],
    [
      'int64 Clip',
      13,
      11,
      'input a int64[9]; const b int64[] = -20; const c int64[] = 9; y = Clip(a, b, c); output y int64',
    ],
    ['boolean ReduceMin', 20, 11, 'input a bool[9,2]; const b int64[1] = 1; y = ReduceMin(a, b); output y bool'],
    ['an integer exponent', 15, 11, `input a float[9]; const b int64[] = 3; y = Pow(a, b); ${Y}`],
    ['integer Constant nodes', 13, 7, `input a float[6]; s = Constant<value_ints=[2,3]>(); y = Reshape(a, s); ${Y}`],
    [
      'output_dtype',
      23,
      10,
      'input a float[9]; const s float[] = 0.02; y = QuantizeLinear<output_dtype=int8>(a, s); output y int8',
    ],
  ])('%s, %i to %i', (_, from, to, graph) => expectSameResults(`opset ${from}; ${graph}`, to));

  test.each([
    ['per-channel scales', 13, 'const q int8[2,2] = 1 2 3 4; const s float[2] = 1 2'],
    ['float16 scales', 19, 'const q int8[2] = 1 2; const s float16[] = 1'],
    ['int4', 21, 'const q int4[2] = 1 2; const s float[] = 1'],
  ])('%s stop at opset %i', (_, lowest, constants) => {
    expect(
      refusal(`opset 23; ${constants}; d = DequantizeLinear(q, s); y = Cast<to=float>(d); ${Y}`, 10).reachable,
    ).toBe(lowest);
  });
});
