import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { fusedOps, transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';

/** 8-bit weights and activations of normal values give about 38 dB a layer. */
const FLOOR_DB = 30;
const WEIGHTS = {
  w: randomTensor([32, 24]),
  flipped: randomTensor([24, 32], 2),
  bias: randomTensor([24], 3),
  table: randomTensor([50, 32], 4),
  kernel: randomTensor([16, 8, 3, 3], 5),
};
const x = randomTensor([4, 32], 9);
const ids = Tensor.vector('int64', [3, 49, -1, 0]);

async function quantized(text, feeds, options = {}, weights = WEIGHTS) {
  const result = await transform('quantize', parseModel(text, weights), options);
  expect(await agreement(result.source, result.path, feeds)).toBeGreaterThan(FLOOR_DB);
  return result;
}

/** Type and shape of every stored tensor with more than 100 elements. */
function stored(model) {
  const tensors = model.allGraphs().flatMap((graph) => [...graph.initializers].map(({ tensor }) => tensor));
  return tensors.filter(({ size, dims }) => size > 100 && dims.length > 1).map(({ type, dims }) => `${type}[${dims}]`);
}

describe('products', () => {
  it.each([
    'y = MatMul(x, w)',
    'k = Constant<value=$w>(); y = MatMul(x, k)',
    'y = Gemm<transB=1>(x, flipped, bias)',
    't = Transpose(x); y = Gemm<transA=1, alpha=0.5, beta=2.0>(t, w, bias)',
  ])('runs %s as one integer kernel', async (body) => {
    const { model, path } = await quantized(`input x float[4,32]; ${body}; output y float[4,24]`, { x });
    expect(stored(model)).toEqual(['int8[32,24]']);
    expect(await fusedOps(path)).toContain('DynamicQuantizeMatMul');
  });

  it('gives each output channel its own scale, unless told not to', async () => {
    const w = Tensor.of('float', [2, 2], [1, 0.01, -0.5, 0.004]);
    const integers = async (options) => {
      const { model } = await transform(
        'quantize',
        parseModel('input x float[1,2]; y = MatMul(x, w); output y float', { w }),
        options,
      );
      return nodeNamed(model, 'y').input(1).tensor.numbers();
    };
    expect(await integers({ allowSaturation: true })).toEqual([127, 127, -64, 51]);
    // The second column's pair must not add up to more than 128.
    expect(await integers({})).toEqual([127, 91, -64, 37]);
    expect(await integers({ perChannel: false })).toEqual([127, 1, -64, 1]);
    expect(await integers({ reduceRange: true })).toEqual([64, 64, -32, 26]);
  });

  it('quantizes a half-precision model', async () => {
    const half = (tensor) => Tensor.of('float16', tensor.dims, tensor.values());
    await quantized(
      'input x float16[4,32]; y = Gemm(x, w, bias); output y float16',
      { x: half(x) },
      {},
      { w: half(WEIGHTS.w), bias: half(WEIGHTS.bias) },
    );
  });

  it('leaves a weight with infinity in float, and says so', async () => {
    const w = Tensor.of('float', [2, 2], [1, -Infinity, 2, 3]);
    const { model, report } = await transform(
      'quantize',
      parseModel('input x float[1,2]; y = MatMul(x, w); output y float', { w }),
    );
    expect([opsOf(model), report.nodes[0].reason]).toEqual([['MatMul'], 'its weight holds NaN or infinity']);
  });
});

it('keeps an embedding table in int8 with a scale for each row', async () => {
  const { model } = await quantized('input ids int64[N]; y = Gather(table, ids); output y float', { ids });
  expect([...model.graph.initializers].map(({ tensor }) => `${tensor.type}[${tensor.dims}]`)).toEqual([
    'int8[50,32]',
    'float[50,1]',
  ]);
});

it.each([
  'y = Gemm<transB=1>(e, table)',
  't = Transpose(table); y = MatMul(e, t)',
  'copy = Constant<value=$table>(); y = Gemm<transB=1>(e, copy)',
])('stores a tied embedding once: %s', async (head) => {
  const table = randomTensor([200, 32]);
  const { model } = await quantized(
    `input ids int64[N]; e = Gather(table, ids); ${head}; output y float`,
    { ids },
    {},
    { table },
  );
  expect(stored(model).filter((tensor) => tensor !== 'float[200,1]')).toEqual(['int8[200,32]']);
});

it('stores convolution weights as int8 and computes in float', async () => {
  const { model, path } = await quantized('input x float[1,8,6,6]; y = Conv(x, kernel); output y float', {
    x: randomTensor([1, 8, 6, 6]),
  });
  expect([stored(model), await fusedOps(path)]).toEqual([['int8[16,8,3,3]'], ['Conv']]);
});

it('quantizes inside If and Loop, with an outer weight converted once, there', async () => {
  const text = `input x float[4,32]; input c bool[]; const trips int64[] = 2
    y = If<then_branch={ a = MatMul(x, w); output a float }, else_branch={
      b = Loop<body={ input i int64[]; input go bool[]; more = Identity(go); p = MatMul(x, w); output more bool[]; output p float[4,24] }>(trips, )
      output b float }>(c)
    output y float`;
  for (const taken of [0, 1]) {
    const { model } = await quantized(text, { x, c: Tensor.scalar('bool', taken) });
    expect([stored(model), opsOf(model).filter((op) => op.startsWith('MatMul'))]).toEqual([
      ['int8[32,24]'],
      ['MatMulInteger', 'MatMulInteger'],
    ]);
    expect([...model.graph.initializers].map(({ tensor }) => tensor.size)).toContain(32 * 24);
  }
});

it('turns a bidirectional LSTM into the integer one', async () => {
  const weights = {
    w: randomTensor([2, 32, 16], 1, { scale: 0.2 }),
    r: randomTensor([2, 32, 8], 2, { scale: 0.2 }),
    b: randomTensor([2, 64], 3),
  };
  const text =
    'input x float[5,1,16]; y, h = LSTM<hidden_size=8, direction="bidirectional">(x, w, r, b); output y float; output h float';
  const { model } = await quantized(text, { x: randomTensor([5, 1, 16]) }, {}, weights);
  expect(opsOf(model)).toEqual(['DynamicQuantizeLSTM']);
});

it('turns Attention into QAttention', async () => {
  const weights = { w: randomTensor([16, 48], 1, { scale: 0.15 }), b: randomTensor([48], 2) };
  const text =
    'opset com.microsoft 1; input x float[1,5,16]; input mask int32[1,5]; y = com.microsoft::Attention<num_heads=2>(x, w, b, mask); output y float';
  const { model } = await quantized(
    text,
    { x: randomTensor([1, 5, 16]), mask: Tensor.of('int32', [1, 5], [1, 1, 1, 0, 0]) },
    {},
    weights,
  );
  expect(opsOf(model)).toEqual(['DynamicQuantizeLinear', 'QAttention']);
});

it('copes with unnamed nodes and with names that it would have chosen itself', async () => {
  const text =
    'input x float[4,32]; [] w_quantized = Neg(x); [] w_scale = MatMul(w_quantized, w); [] y = Relu(w_scale); output y float';
  const { model } = await quantized(text, { x });
  const names = model.graph.values().map(({ name }) => name);
  expect(new Set(names).size).toBe(names.length);
});

it('says when an option belongs to another mode', async () => {
  const { report } = await quantized(
    'input x float[4,32]; y = MatMul(x, w); output y float',
    { x },
    { method: 'entropy' },
  );
  expect(report.warnings).toEqual(['The dynamic mode has no use for --method.']);
});

it('refuses a model that is already quantized', async () => {
  const { model } = await quantized('input x float[4,32]; y = MatMul(x, w); output y float', { x });
  await expect(transform('quantize', model)).rejects.toThrow(/already quantized/);
});

it.each(['dynamic', 'int4', 'int8'])(
  'stores once a weight that each branch works out for itself (%s)',
  async (mode) => {
    const branch = (name) => `{ ${name}w = Transpose(w); ${name} = MatMul(x, ${name}w); output ${name} float }`;
    const build = () =>
      parseModel(
        `opset 17; input x float[16,128]; input c bool[]
       y = If<then_branch=${branch('a')}, else_branch=${branch('b')}>(c); output y float[16,128]`,
        { w: randomTensor([128, 128]) },
      );
    const samples = [0, 1].map((c) => ({ x: randomTensor([16, 128], c + 2), c: Tensor.scalar('bool', c) }));
    const { model } = await transform('quantize', build(), { mode, samples });
    const stored = model.allGraphs().flatMap((graph) => [...graph.initializers]);
    expect(stored.filter(({ tensor }) => tensor.size === 128 * 128)).toHaveLength(1);
    for (const feeds of samples)
      expect(await agreement(build(), model, feeds)).toBeGreaterThan(mode === 'int4' ? 15 : 30);
  },
);

it.each([{ weightType: 'uint8' }, { symmetricWeights: false }])(
  'gives an LSTM the one zero point that its kernel takes, with %j',
  async (options) => {
    const model = parseModel('input x float[6,1,32]; all, y = LSTM<hidden_size=16>(x, w, r); output y float', {
      w: randomTensor([1, 64, 32], 1, { scale: 0.2 }),
      r: randomTensor([1, 64, 16], 2, { scale: 0.2 }),
    });
    const { source, path } = await transform('quantize', model, options);
    expect(await fusedOps(path)).toContain('DynamicQuantizeLSTM');
    expect(await agreement(source, path, { x: randomTensor([6, 1, 32], 3) })).toBeGreaterThan(30);
  },
);
