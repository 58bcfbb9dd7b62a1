import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { tensorType } from '../../src/ir/value-type';
import { encodeModel } from '../../src/onnx/write-model';
import { expectSameBytes } from '../support/bytes';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { halved } from './support';

const x = randomTensor([4, 32], 1);
const weights = { w: randomTensor([32, 32], 2, { scale: 0.2 }), v: randomTensor([32, 32], 3, { scale: 0.2 }) };
const LAYERS = 'input x float[4,32]; a = MatMul(x, w); b = Tanh(a); y = MatMul(b, v); output y float[4,32]';
const ends = ({ graph }) => [...graph.inputs, ...graph.outputs].map(({ name, element }) => `${name} ${element}`);
const stored = ({ graph }) => [...graph.initializers].map(({ name, element }) => `${name} ${element}`);

describe.each([
  ['fp16', 'float16', 17, [55, 75]],
  ['bf16', 'bfloat16', 22, [38, 55]],
])('%s', (job, type, opset, [lowest, highest]) => {
  test.each([true, false])('converts and verifies by forced rounding, with keepIoTypes %s', async (keepIoTypes) => {
    const { model, report, path, exitCode } = await halved(LAYERS, { job, weights, keepIoTypes, verify: true });
    const end = keepIoTypes ? 'float' : type;
    expect(ends(model)).toEqual([`x ${end}`, `y ${end}`]);
    expect(stored(model)).toEqual([`w ${type}`, `v ${type}`]);
    expect(opsOf(model).filter((op) => op === 'Cast')).toHaveLength(keepIoTypes ? 2 : 0);
    expect([model.opset, exitCode, path]).toEqual([opset, 0, expect.stringMatching(`model.${job}.onnx$`)]);
    expect(report.verification).toMatchObject({ verdict: 'good', loads: job === 'fp16', speed: undefined });
    expect(report.verification.notes.join()).toMatch(/simulated/);
    expect(report.verification.outputs[0].sqnr).toBeGreaterThan(lowest);
    expect(report.verification.outputs[0].sqnr).toBeLessThan(highest);
  });

  test('with every node excluded the graph is unchanged', async () => {
    const graph = `input x float[4,32]; k = Constant<value=$w>(); [] a = MatMul(x, k); y = Cast<to=float>(a); output y float[4,32]`;
    const { model, report } = await halved(graph, { job, weights, excludeNodes: ['*'], keepIoTypes: false });
    model.metadata = undefined;
    expectSameBytes(encodeModel(model), encodeModel(parseModel(graph, weights)));
    expect(report.warnings.join()).toMatch(/Nothing was converted/);
  });
});

test('block lists keep nodes and their weights in fp32, and a mistyped one is refused', async () => {
  const byName = await halved(LAYERS, { weights, excludeNodes: ['y'] });
  expect(stored(byName.model)).toEqual(['w float16', 'v float']);
  const byType = await halved(LAYERS, { weights, excludeOps: ['Tanh'] });
  expect(['a', 'b', 'y'].map(byType.typeAt)).toEqual(['float16', 'float', 'float16']);
  expect(await byType.sqnrOnCpu({ x })).toBeGreaterThan(55);
  await expect(halved(LAYERS, { weights, excludeOps: ['Tann'] })).rejects.toThrow(/matches no node/);
});

test('a weight that is read in both types is stored once', async () => {
  const { model, sqnrOnCpu } = await halved(LAYERS.replace('b, v', 'b, w'), { weights, excludeNodes: ['y'] });
  expect(stored(model)).toEqual(['w float']);
  expect(await sqnrOnCpu({ x })).toBeGreaterThan(55);
});

test('a weight whose shape is read is still stored in fp16', async () => {
  const { model } = await halved(`${LAYERS}; s = Shape(w); output s int64[2]`, { weights });
  expect(stored(model)).toEqual(['w float16', 'v float16']);
});

test('Casts, attributes that name a type and value_info follow the conversion', async () => {
  const original = parseModel(
    `input x float[4,32]; input m bool[4,32]
     a = MatMul(x, w); f = Cast<to=float>(m); s = Shape(a); zero = ConstantOfShape(s); eye = EyeLike(a)
     same = Cast<to=float>(a); like = CastLike(m, a); y = Sum(same, f, zero, eye, like); z = Neg(y); d = Cast<to=double>(z)
     output y float[4,32]; output d double[4,32]`,
    weights,
  );
  for (const node of original.graph.nodeList().filter(({ name }) => ['a', 'f', 'zero', 'eye'].includes(name))) {
    node.output().type = tensorType('float', [4, 32]);
    original.graph.described.add(node.output());
  }
  const { model, sqnrOnCpu, typeAt } = await halved(original);
  expect([...model.graph.described].map(({ element }) => element)).toEqual(['float16', 'float16', 'float16', 'float']);
  expect(['f', 'zero', 'like'].map(typeAt)).toEqual(['float16', 'float16', 'float16']);
  expect(ends(model)).toEqual(['x float', 'm bool', 'y float', 'd double']);
  const m = Tensor.of(
    'bool',
    [4, 32],
    x.numbers().map((value) => Number(value > 0)),
  );
  expect(await sqnrOnCpu({ x, m })).toBeGreaterThan(55);
});

test.each([[[]], [['step']], [['y']], [['t', 'e']]])('converts subgraphs, with %j excluded', async (excludeNodes) => {
  const result = await halved(
    `input x float[4,32]; input c bool[]; const n int64[] = 3
     y, all = Loop<body={
       input i int64[]; input go bool[]; input h float[4,32]
       step = MatMul(h, w)
       next = If<then_branch={ t = Tanh(step); output t float[4,32] }, else_branch={ e = Add(step, x); output e float[4,32] }>(c)
       again = Identity(go); seen = Neg(step)
       output again bool[]; output next float[4,32]; output seen float[4,32]
     }>(n, , x)
     z = MatMul(y, v); output z float[4,32]; output all float[3,4,32]`,
    { weights, excludeNodes },
  );
  expect(result.typeAt('step')).toBe(['step', 'y'].includes(excludeNodes[0]) ? 'float' : 'float16');
  for (const branch of [0, 1]) {
    const feeds = { x, c: Tensor.scalar('bool', branch) };
    expect(await result.sqnrOnCpu(feeds)).toBeGreaterThan(50);
    expect(await result.sqnr(feeds)).toBeGreaterThan(50);
  }
});

test('sequences stay in fp32 while the nodes around them convert', async () => {
  const { kept, typeAt, sqnrOnCpu } = await halved(
    `input x float[4,32]
     a = MatMul(x, w); none = SequenceEmpty(); one = SequenceInsert(none, a); b = ConcatFromSequence<axis=0>(one)
     y = MatMul(b, v); output y float[4,32]`,
    { weights },
  );
  expect(kept).toEqual(['one', 'b']);
  expect(['a', 'y'].map(typeAt)).toEqual(['float16', 'float16']);
  expect(await sqnrOnCpu({ x })).toBeGreaterThan(55);
});

test('each call of a local function gets its own types', async () => {
  const model = parseModel(
    'opset local 1; input x float[4,32]; a = local::Layer(x, w); y = local::Layer(a, v); output y float[4,32]',
    weights,
  );
  const { graph: body, opsets } = parseModel(
    'input p float; input q float; k = Constant<value_float=0.5>(); m = MatMul(p, q); r = Mul(m, k); output r float',
  );
  model.functions.push({
    name: 'Layer',
    domain: 'local',
    overload: '',
    opsets,
    attributeNames: [],
    attributeDefaults: new Map(),
    body,
  });
  model.irVersion = 8;
  const { typeAt, sqnrOnCpu } = await halved(model, { excludeNodes: ['y'] });
  expect(['a_m', 'y_m'].map(typeAt)).toEqual(['float16', 'float']);
  expect(await sqnrOnCpu({ x })).toBeGreaterThan(55);
});

test('an operator without a known or a half-precision form gets fp32', async () => {
  const { report, model } = await halved(
    `opset mine 1; input x float[4,32]
     a = MatMul(x, w); b = mine::Custom(a); c = Add(b, a); q, s, z = DynamicQuantizeLinear(a)
     output c float[4,32]; output q uint8[4,32]`,
    { weights },
  );
  expect(report.halfPrecision.kept.map(({ name }) => name)).toEqual(['b', 'c', 'q']);
  expect(nodeNamed(model, 'b').input().producer.int('to')).toBe(1);
});

test('--min-sqnr keeps only the nodes that lose most', async () => {
  // Adding 1000 and taking it away again leaves steps of a half.
  const graph = `input x float[4,32]; const k float[] = 1000
    a = MatMul(x, w); b = Tanh(a); up = Add(b, k); down = Sub(up, k); c = Relu(down); d = MatMul(c, v); y = Tanh(d)
    output y float[4,32]`;
  const options = { weights, samples: [{ x }], verify: true };
  expect(await (await halved(graph, options)).sqnr({ x })).toBeLessThan(20);
  const mixed = await halved(graph, { ...options, minSqnr: 50 });
  expect([mixed.kept, mixed.exitCode, mixed.report.goal.met]).toEqual([['up', 'down'], 0, true]);
  expect(await mixed.sqnr({ x })).toBeGreaterThan(50);
  const hopeless = await halved(graph, { ...options, minSqnr: 500 });
  expect([hopeless.kept, hopeless.exitCode]).toEqual([[], 3]);
});
