import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { fusedOps, transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { agreement, run } from '../support/run';
import { dequantized, images, kernel, quantize, residual, treatments } from './support';

const f = Math.fround;

it('keeps a residual network on integers from its first layer to its last', async () => {
  const { path, sqnr, report } = await residual({ verify: true });
  expect((await fusedOps(path)).filter((op) => op !== 'QLinearConv')).toEqual([
    'QuantizeLinear',
    'QLinearAdd',
    'MaxPool',
    'QLinearConcat',
    'QLinearGlobalAveragePool',
    'Flatten',
    'QGemm',
  ]);
  expect([report.verification.unfused, report.verification.notes]).toEqual([[], []]);
  expect(sqnr).toBeGreaterThan(30);
});

describe('the arithmetic of ONNX Runtime', () => {
  const text = 'input x float[1,2]; y = Gemm(x, w, b); output y float';
  const weights = { w: Tensor.of('float', [2, 2], [1.27, -0.5, 0.025, 2.54]), b: Tensor.vector('float', [0.3, -1]) };
  const samples = [{ x: Tensor.of('float', [1, 2], [-1, 4.1]) }];
  const layerOf = async (options) => nodeNamed((await quantize(text, weights, samples, options)).model, 'y');

  it('gives its scales, zero points, weights and bias', async () => {
    const layer = await layerOf({ allowSaturation: true });
    const scale = f((f(4.1) + 1) / 255);
    expect(dequantized(layer, 0)).toMatchObject({ type: 'uint8', scale: [scale], zeroPoint: [50] });
    // 0.025 / 0.01 is 2.5 in float32, and goes to the even neighbour.
    expect(dequantized(layer, 1)).toMatchObject({
      type: 'int8',
      axis: 1,
      scale: [f(0.01), f(0.02)],
      values: [127, -25, 2, 127],
    });
    expect(dequantized(layer, 2)).toMatchObject({
      type: 'int32',
      scale: [f(scale * f(0.01)), f(scale * f(0.02))],
      values: [1500, -2500],
    });
  });

  it.each([
    [{ activationType: 'int8' }, 0, { type: 'int8', zeroPoint: [-78] }],
    [{ activationType: 'int8', symmetricActivations: true }, 0, { scale: [f(f(4.1) / 127)], zeroPoint: [0] }],
    [{ symmetricActivations: true }, 0, { scale: [f(f(4.1) / 127.5)], zeroPoint: [128] }],
    [{ symmetricRange: true }, 0, { scale: [f(f(4.1) / 127.5)], zeroPoint: [128] }],
    [{ mode: 'int16' }, 0, { type: 'uint16', zeroPoint: [12850] }],
    [{ weightType: 'uint8', perChannel: false }, 1, { type: 'uint8', zeroPoint: [42], values: [149, 0, 44, 255] }],
    [{ reduceRange: true }, 1, { values: [64, -13, 1, 64] }],
    [{ channelAxis: ['Gemm=0'] }, 1, { axis: 0, values: [127, -50, 1, 127] }],
  ])('follows %j', async (options, input, expected) => {
    const layer = await layerOf(options);
    expect(dequantized(layer, input)).toMatchObject(expected);
    const { y } = await run((await quantize(text, weights, samples, options)).path, samples[0]);
    expect(Math.abs(y.numbers()[1] - 9.914)).toBeLessThan(0.1);
  });
});

describe('weights and biases', () => {
  const samples = images(4, [1, 4]);
  const w = randomTensor([4, 3]);

  it('gives a shared bias its own integers under each input scale', async () => {
    const text =
      'input x float[1,4]; const big float[] = 50; z = Mul(x, big); p = Gemm(x, w, b); q = Gemm(z, w, b); output p float; output q float';
    const { model, sqnr } = await quantize(text, { w, b: Tensor.vector('float', [5, -3, 4]) }, samples);
    const [p, q] = ['p', 'q'].map((name) => nodeNamed(model, name));
    expect(dequantized(p, 2).values[0] / dequantized(q, 2).values[0]).toBeCloseTo(50, 0);
    expect(dequantized(p, 1).node.input()).toBe(dequantized(q, 1).node.input());
    expect(sqnr).toBeGreaterThan(35);
  });

  it.each([1e-9, 0])('keeps a large bias beside weights of %f', async (tiny) => {
    const weights = {
      w: Tensor.of('float', [4, 2], [1, tiny, -1, tiny, 0.5, -tiny, 1, tiny]),
      b: Tensor.vector('float', [0, 7.123]),
    };
    const { path, model } = await quantize('input x float[1,4]; y = Gemm(x, w, b); output y float', weights, samples);
    expect((await run(path, samples[0])).y.numbers()[1]).toBeCloseTo(7.123, 3);
    expect(Math.min(...dequantized(nodeNamed(model, 'y'), 1).scale)).toBeGreaterThan(0);
  });

  it('gives all-zero tensors a positive scale', async () => {
    const zeros = [{ x: Tensor.zeros('float', [1, 4]) }];
    const { model } = await quantize(
      'input x float[1,4]; y = MatMul(x, w); output y float',
      { w: Tensor.zeros('float', [4, 3]) },
      zeros,
    );
    expect([0, 1].map((input) => dequantized(nodeNamed(model, 'y'), input).scale)).toEqual([[1], [1, 1, 1]]);
  });
});

it('uses the finite values of calibration, and warns', async () => {
  const samples = [
    [1, 2],
    [NaN, -1],
    [Infinity, 0],
  ].map((values) => ({ x: Tensor.of('float', [1, 2], values) }));
  const { model, report } = await quantize(
    'input x float[1,2]; y = MatMul(x, w); output y float',
    { w: randomTensor([2, 2]) },
    samples,
    { method: 'percentile' },
  );
  expect(dequantized(nodeNamed(model, 'y')).scale[0]).toBeCloseTo(3 / 255, 4);
  expect(report.warnings).toEqual([expect.stringMatching(/NaN or infinity in 1 tensor \("x"\)/)]);
});

it.each(['percentile', 'entropy', 'mse'])('calibrates by %s on samples of different lengths', async (method) => {
  const samples = [30, 500, 7, 2000].map((length) => ({ x: randomTensor([1, length, 16], length) }));
  const { sqnr } = await quantize(
    'input x float[1,T,16]; y = MatMul(x, w); output y float',
    { w: randomTensor([16, 8]) },
    samples,
    { method },
  );
  expect(sqnr).toBeGreaterThan(33);
});

describe('subgraphs', () => {
  const text = `input x float[1,8]; input c bool[]; const trips int64[] = 3; const three float[] = 3
    y = If<then_branch={
      a = Loop<body={ input i int64[]; input go bool[]; input h float[1,8]; more = Identity(go); big = Mul(h, three); p = MatMul(big, w); output more bool[]; output p float[1,8] }>(trips, , x)
      output a float }, else_branch={
      s, rows = Scan<num_scan_inputs=1, body={ input state float[1,8]; input row float[8]; next = Add(state, row); q = MatMul(next, w); output next float[1,8]; output q float[1,8] }>(x, x)
      output rows float }>(c)
    output y float`;
  const w = kernel([8, 8], 1);
  const samples = (...taken) =>
    taken.map((c, at) => ({ x: randomTensor([1, 8], at + 1), c: Tensor.scalar('bool', c) }));

  it('are calibrated and fused, with one stored copy of an outer weight', async () => {
    const { path, source, report, model, sqnr } = await quantize(text, { w }, samples(1, 0, 1, 0));
    expect(treatments(report)).toEqual({ p: 'static', q: 'static' });
    expect(Math.min(sqnr, await agreement(source, path, samples(1, 0)[1]))).toBeGreaterThan(20);
    expect((await fusedOps(path)).filter((op) => op.startsWith('MatMul'))).toEqual([
      'MatMulIntegerToFloat',
      'MatMulIntegerToFloat',
    ]);
    expect([...model.graph.initializers].filter(({ tensor }) => tensor.size === 64)).toHaveLength(1);
  });

  it('stay in float, with a warning, where no sample reaches them', async () => {
    const { report } = await quantize(text, { w }, samples(1, 1));
    expect([treatments(report), report.warnings]).toEqual([
      { p: 'static', q: 'float' },
      [expect.stringContaining('no range for 1 node')],
    ]);
  });

  it('can be left out', async () => {
    expect(treatments((await quantize(text, { w }, samples(1), { subgraphs: false })).report)).toEqual({
      p: 'float',
      q: 'float',
    });
  });
});

it('leaves layers that do not pay in float, with stored weights, unless all are asked for', async () => {
  const text = `input x float[1,3,64,64]
    first = Conv<pads=[1,1,1,1]>(x, w1); a = HardSwish(first); depthwise = Conv<group=128, pads=[1,1,1,1]>(a, w2); b = HardSwish(depthwise)
    wide = Conv<pads=[1,1,1,1], strides=[2,2]>(b, w3); output wide float`;
  const weights = { w1: kernel([128, 3, 3, 3], 1), w2: kernel([128, 1, 3, 3], 2), w3: kernel([64, 128, 3, 3], 3) };
  const samples = images(2, [1, 3, 64, 64]);
  expect(treatments((await quantize(text, weights, samples)).report)).toEqual({
    first: 'stored',
    depthwise: 'stored',
    wide: 'static',
  });
  expect(treatments((await quantize(text, weights, samples, { allLayers: true })).report)).toEqual({
    first: 'static',
    depthwise: 'static',
    wide: 'static',
  });
});

describe('choosing nodes', () => {
  const layers = (report) =>
    report.nodes.filter(({ weightBytes, treatment }) => weightBytes && treatment === 'static').map(({ name }) => name);
  it.each([
    [{ excludeNodes: ['c2'] }, ['c1', 'c3', 'c4', 'y']],
    [{ excludeNodes: ['c?'] }, ['y']],
    [{ excludeNodes: ['c[12]', 'c3,y'] }, ['c4']],
    [{ excludeOps: ['Conv'] }, ['y']],
    [{ includeOps: ['Conv,Add'], excludeNodes: ['c1'] }, ['c2', 'c3', 'c4']],
    [{ includeNodes: ['c3'] }, ['c3']],
  ])('%j', async (options, expected) => {
    const { report, sqnr } = await residual(options);
    expect(layers(report)).toEqual(expected);
    expect(sqnr).toBeGreaterThan(30);
  });

  it.each([
    { excludeNodes: ['conv*'] },
    { includeOps: ['LTSM'] },
    { nodeMethod: ['nothing=mse'] },
    { channelAxis: ['Foo=1'] },
  ])('refuses %j, which matches nothing', async (options) => {
    await expect(residual(options)).rejects.toThrow(/matches no node/);
  });

  it.each([{ excludeOps: ['LSTM'] }, { floatOutputs: ['FastGelu'] }, { channelAxis: ['ConvTranspose=1'] }])(
    'notes %j, a real type that the model lacks, and quantizes as without it',
    async (options) => {
      const [{ report }, plain] = [await residual({ ...options, format: 'qdq' }), await residual({ format: 'qdq' })];
      expect(report.warnings).toContainEqual(expect.stringContaining('has no node of a type that'));
      expect(report.nodes).toEqual(plain.report.nodes);
    },
  );

  it('keeps an excluded layer between integer ones in float in the runtime too', async () => {
    const ops = await fusedOps((await residual({ excludeNodes: ['c2'] })).path);
    expect(ops.filter((op) => op.endsWith('Conv'))).toEqual(['QLinearConv', 'Conv', 'QLinearConv', 'QLinearConv']);
  });

  it('does not round the result of an excluded layer for the Add after it', async () => {
    expect(nodeNamed((await residual({ excludeNodes: ['c3'] })).model, 'sum').input().producer.name).toBe('c3');
  });

  it('gives one node 16 bits', async () => {
    const { model, sqnr } = await residual({ int16Nodes: ['c2'] });
    const types = (name) => [0, 1].map((input) => dequantized(nodeNamed(model, name), input).type);
    expect([model.opset, types('c2'), types('c4')]).toEqual([21, ['uint16', 'int16'], ['uint8', 'int8']]);
    expect(sqnr).toBeGreaterThan(30);
  });
});

describe('forms', () => {
  it('writes QLinear operators that compute the same as the Q/DQ form, with annotations', async () => {
    const [pairs, operators] = [await residual(), await residual({ format: 'qoperator' })];
    expect(new Set(opsOf(operators.model))).toEqual(
      new Set([
        'QuantizeLinear',
        'QLinearConv',
        'QLinearAdd',
        'MaxPool',
        'QLinearConcat',
        'QLinearGlobalAveragePool',
        'Flatten',
        'QGemm',
        'DequantizeLinear',
      ]),
    );
    expect(await agreement(pairs.path, operators.path, images()[0])).toBeGreaterThan(38);
    expect(operators.model.graph.quantizationAnnotations[0].parameters.map(({ key }) => key)).toEqual([
      'SCALE_TENSOR',
      'ZERO_POINT_TENSOR',
    ]);
  });

  it('keeps float weights behind a pair that gives the same results', async () => {
    const nearest = { allowSaturation: true };
    const [stored, kept] = [await residual(nearest), await residual({ ...nearest, floatWeights: true })];
    expect(dequantized(nodeNamed(kept.model, 'c1'), 1).node.input().producer.input().element).toBe('float');
    expect(await agreement(stored.path, kept.path, images()[0])).toBeGreaterThan(80);
  });

  it('gives each reader its own pair', async () => {
    const { model, sqnr } = await residual({ dedicatedPairs: true });
    const pairs = model.graph.nodeList().filter((node) => node.is('QuantizeLinear', 'DequantizeLinear'));
    expect(new Set(pairs.map((node) => node.output().readers.size))).toEqual(new Set([1]));
    expect(sqnr).toBeGreaterThan(30);
  });

  it('leaves the outputs of chosen operators in float, and keeps the name of a quantized graph output', async () => {
    const ops = async (options) => {
      const { model } = await quantize(
        'input x float[1,16,8,8]; y = Conv(x, w); output y float',
        { w: kernel([4, 16, 1, 1], 1) },
        images(2),
        options,
      );
      return [model.graph.outputs[0].name, model.graph.outputs[0].producer.op];
    };
    expect([await ops({}), await ops({ floatOutputs: ['Conv'] })]).toEqual([
      ['y', 'DequantizeLinear'],
      ['y', 'Conv'],
    ]);
  });

  it('quantizes products of activations and data movement only on request', async () => {
    const text = 'input x float[4,4]; t = Transpose(x); n = Neg(t); y = MatMul(x, n); output y float';
    const placed = async (options) => treatments((await quantize(text, {}, images(2, [4, 4]), options)).report);
    expect([await placed({}), await placed({ activationMatmuls: true, forceDataMovement: true })]).toEqual([
      { y: 'float' },
      { t: 'static', y: 'static' },
    ]);
  });

  it('makes what stays float fp16, scales included', async () => {
    const { model, sqnr } = await residual({ floatType: 'fp16' });
    expect([model.opset, dequantized(nodeNamed(model, 'c2')).node.input(1).element]).toEqual([19, 'float16']);
    expect(sqnr).toBeGreaterThan(28);
  });

  it('uses ConvInteger on request in dynamic mode', async () => {
    const { model, sqnr } = await residual({ mode: 'dynamic', convInteger: true });
    expect(opsOf(model).filter((op) => op === 'ConvInteger').length).toBe(4);
    expect(sqnr).toBeGreaterThan(30);
  });
});

it('raises the opset to what the output needs, and says when that overrules the user', async () => {
  const model = () =>
    parseModel('opset 11; input x float[1,4]; p = MatMul(x, w); y = Softmax(p); output y float', {
      w: randomTensor([4, 3]),
    });
  const samples = images(2, [1, 4]);
  const [raised, kept] = [
    await transform('quantize', model(), { samples, opset: 12 }),
    await transform('quantize', model(), { samples, perChannel: false }),
  ];
  expect([raised.model.opset, raised.report.warnings, kept.model.opset]).toEqual([
    13,
    [expect.stringContaining('Opset 12 is too low')],
    11,
  ]);
});

it('calibrates on random inputs only when asked, and warns', async () => {
  const model = () => parseModel('input x float[1,4]; y = MatMul(x, w); output y float', { w: randomTensor([4, 3]) });
  await expect(transform('quantize', model(), { mode: 'int8' })).rejects.toThrow(/needs sample inputs/);
  expect((await transform('quantize', model(), { mode: 'int8', randomData: true })).report.warnings).toEqual([
    expect.stringContaining('timing only'),
  ]);
});

it('extracts chosen layers of a quantized model in one piece, with the pairs between them', async () => {
  const { model } = await transform('optimize', (await residual()).model, { nodes: ['c1', 'c2'], level: 'none' });
  expect([model.graph.inputs.length, model.graph.outputs.map(({ name }) => name)]).toEqual([
    1,
    ['r2', 'r1_dequantized'],
  ]);
});

describe('operators that trip the runtime between integer convolutions', () => {
  const weights = { w1: kernel([16, 16, 1, 1], 1), w2: kernel([16, 16, 1, 1], 2) };
  it.each([
    'm = AveragePool<kernel_shape=[2,2], strides=[2,2], ceil_mode=1, count_include_pad=1>(c)',
    'm = AveragePool<kernel_shape=[3,3], strides=[3,3], pads=[1,1,0,0], ceil_mode=1, count_include_pad=1>(c)',
    'm = AveragePool<kernel_shape=[2,2], dilations=[1,1]>(c)',
    'm = AveragePool<kernel_shape=[2,2], dilations=[2,2]>(c)',
    'const s float[2] = 2 3; m = Resize<axes=[2,3]>(c, , s)',
    'const s int64[2] = 9 5; m = Resize<axes=[-1,2], mode="linear">(c, , , s)',
    'const p int64[4] = 1 2 0 1; const a int64[2] = 2 3; m = Pad<mode="reflect">(c, p, , a)',
  ])('%s', async (middle) => {
    const text = `opset 19; input x float[N,16,7,7]; c = Conv(x, w1); ${middle}; y = Conv(m, w2); output y float`;
    for (const format of ['qdq', 'qoperator'])
      expect((await quantize(text, weights, images(4, [1, 16, 7, 7]), { format })).sqnr).toBeGreaterThan(30);
  });

  it('an excluded operator without weights', async () => {
    expect(await fusedOps((await residual({ excludeOps: ['Add'] })).path)).toContain('Add');
  });
});

it.each([{ format: 'qoperator' }, { mode: 'fp8' }])(
  'computes a tied weight under alpha and a Transpose rightly with %j',
  async (options) => {
    const text =
      'input x float[4,16]; p = Gemm<alpha=0.25>(x, w, b); t = Transpose(w); y = MatMul(p, t); output y float';
    expect(
      (await quantize(text, { w: kernel([16, 16], 1), b: randomTensor([16]) }, images(4, [4, 16]), options)).sqnr,
    ).toBeGreaterThan(22);
  },
);

it('verifies the tensor outputs of a model that also returns a sequence, on the samples that are finite', async () => {
  const model = parseModel(
    'input x float[1,4]; y = MatMul(x, w); list = SequenceConstruct(y); output y float; output list float',
    { w: randomTensor([4, 3]) },
  );
  model.graph.outputs[1].type = { kind: 'sequence', item: { kind: 'tensor', element: 'float' } };
  const samples = [...images(8, [1, 4]), { x: Tensor.of('float', [1, 4], [NaN, 0, 0, 0]) }];
  const { verification } = (await transform('quantize', model, { samples, verify: true })).report;
  expect([verification.verdict, verification.notes[0]]).toEqual(['good', expect.stringContaining('leaves out "list"')]);
});

it("writes a large MatMul and its bias as the runtime's operator, unless Q/DQ is asked for", async () => {
  const text = 'input x float[1,64,256]; p = MatMul(x, w); y = Add(b, p); output y float';
  const made = (options) =>
    quantize(text, { w: kernel([256, 256], 1), b: randomTensor([256]) }, images(2, [1, 64, 256]), options);
  const [fused, standard] = [await made({}), await made({ format: 'qdq' })];
  expect([opsOf(fused.model), standard.model.opsets.length]).toEqual([['QuantizeLinear', 'MatMulIntegerToFloat'], 1]);
  // They differ by the rounding of the standard form's bias to int32.
  expect(await agreement(standard.path, fused.path, images(1, [1, 64, 256])[0])).toBeGreaterThan(90);
});

describe('a MatMul whose bias is an Add', () => {
  it.each([
    ['N,64', [8, 64]],
    ['2,8,64', [2, 8, 64]],
    ['N,8,64', [2, 8, 64]],
  ])('gets an integer kernel in standard Q/DQ, with an input of [%s]', async (shape, dims) => {
    const build = () =>
      parseModel(`opset 17; input x float[${shape}]; p = MatMul(x, w); y = Add(b, p); output y float`, {
        w: randomTensor([64, 48]),
        b: randomTensor([48], 2, { scale: 20 }),
      });
    const samples = [1, 2, 3].map((seed) => ({ x: randomTensor(dims, seed + 2) }));
    const { model } = await transform('quantize', build(), { samples, format: 'qdq', allLayers: true, refine: false });
    expect((await fusedOps(model)).filter((op) => /MatMul|Gemm/.test(op))).toEqual([
      expect.stringMatching(/QGemm|MatMulIntegerToFloat/),
    ]);
    expect(await agreement(build(), model, samples[0])).toBeGreaterThan(40);
  });
});

it.each(['int8', 'int4'])('counts a weight with two readers once in the report of %s', async (mode) => {
  const text = 'input x float[8,128]; a = MatMul(x, w); y = MatMul(a, w); output y float';
  const { report, view } = await quantize(text, { w: kernel([128, 128], 1) }, images(8, [8, 128]), { mode });
  expect(report.nodes.map(({ weightBytes, sharedBytes }) => [weightBytes, sharedBytes])).toEqual([
    [65536, undefined],
    [65536, 65536],
  ]);
  expect(view.sections.find(({ title }) => title === 'Layers').rows[0].cells[2]).toBe('65.5 kB');
});
