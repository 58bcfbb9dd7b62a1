import { describe, expect, test } from 'vitest';
import { GraphViews } from '../../src/analysis/graph-view/graph-views';
import { Tensor } from '../../src/ir/tensor';
import { Value } from '../../src/ir/value';
import { nodeNamed, parseModel } from '../support/graph-text';
import { dataOf, viewsOf } from './support';

const names = ({ boxes }) => boxes.map(({ name }) => name);
const edges = (data) => data.edges.map(({ from, to, label }) => `${from.name} ${label.badge?.label ?? '>'} ${to.name}`);
const boxNamed = ({ boxes }, name) => boxes.find((box) => box.name === name);
const PARAMETERS = 'const s float[] = 0.5; const z uint8[] = 128';
const weights = { w: Tensor.zeros('int8', [4, 8]) };

describe('a Q/DQ model', () => {
  const views = viewsOf(
    `input x float[N,4]; ${PARAMETERS}
     xq = QuantizeLinear(x, s, z); xd = DequantizeLinear(xq, s, z)
     wd = DequantizeLinear(w, s)
     m = MatMul(xd, wd)
     mq = QuantizeLinear(m, s, z); y = DequantizeLinear(mq, s, z)
     output y float[N,8]`,
    weights,
  );
  const data = dataOf(views);

  test('has pairs as badges, with inferred shapes', () => {
    expect(names(data)).toEqual(['x', 'm', 'y']);
    expect(edges(data).sort()).toEqual(['m uint8 y', 'x uint8 m']);
    const [edge] = boxNamed(data, 'm').outputs;
    expect(edge.label.shape).toBe('N×8');
    expect(views.ids.nodes.get(edge.quantizer).name).toBe('mq');
  });

  test('has a weight and its DQ as a row of the node', () => {
    const { face, weights } = boxNamed(data, 'm');
    expect(face.precision).toEqual({ family: 'int8', label: 'uint8' });
    expect(face.weights).toMatchObject([{ role: 'B', text: '4×8', badge: { label: 'int8' } }]);
    expect(views.ids.values.get(weights[0].value).name).toBe('w');
    expect(views.ids.nodes.get(weights[0].quantizer).name).toBe('wd');
  });

  test('finds a box for every node and value', () => {
    for (const [kind, { items }] of [
      ['node', views.ids.nodes],
      ['value', views.ids.values],
    ]) {
      expect(items.filter((_, id) => !data.boxOf(views.locate({ kind, id })))).toEqual([]);
    }
  });

  test('shows every node when raw', () => {
    expect(names(dataOf(views, 0, true))).toEqual(['x', 'xq', 'xd', 'wd', 'm', 'mq', 'y', 'y']);
  });

  test.each([
    ['matmul', ['m']],
    ['op:quantize', ['xq', 'mq']],
    ['precision:int8 op:matmul', ['m']],
    ['type:4x8 name:w', ['wd', 'w']],
    ['type:uint8[n,8]', ['mq']],
    ['nothing', []],
  ])('is searched for "%s"', (text, found) => {
    expect(views.search({ text }).hits.map(({ name }) => name)).toEqual(found);
  });
});

test.each([
  ['a Q that something else reads too', 'q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z); c = Shape(q)'],
  ['a pair with a computed scale', 'c = ReduceMax(x); q = QuantizeLinear(x, c, z); d = DequantizeLinear(q, c, z)'],
  ['a Q that is an output', 'q = QuantizeLinear(x, s, z); d = DequantizeLinear(q, s, z); output q uint8'],
])('%s keeps its boxes', (_, nodes) => {
  const data = dataOf(viewsOf(`input x float[4]; ${PARAMETERS}; ${nodes}; y = Relu(d); output y float[4]`));
  expect(names(data)).toEqual(expect.arrayContaining(['q', 'd']));
});

test('Constant nodes and a written-out dequantization fold into their reader', () => {
  const views = viewsOf(
    `input x float[2,4]
     k = Constant<value=$w>(); half = Constant<value=$half>()
     c = Cast<to=float>(k); wd = Mul(c, half)
     m = MatMul(x, wd); y = Sub(half, m); output y float[2,8]`,
    { ...weights, half: Tensor.scalar('float', 0.5) },
  );
  const data = dataOf(views);
  expect(names(data)).toEqual(['x', 'm', 'y', 'y']);
  expect(boxNamed(data, 'm').face).toMatchObject({
    precision: { family: 'weight-only', label: 'int8 → fp32' },
    weights: [{ badge: { label: 'int8' } }],
  });
  expect(boxNamed(data, 'y').face.detail).toBe('0.5 − x');
});

test('an int8 embedding table is one Gather, unless something else reads its raw rows', () => {
  const text = `input ids int64[N]; const scales float[4,1] = 1 2 3 4
     rows = Gather(w, ids); s = Gather(scales, ids); c = Cast<to=float>(rows); m = Mul(c, s)
     y = Relu(m); output y float[N,8]`;
  const views = viewsOf(text, weights);
  const data = dataOf(views);
  expect(edges(data).sort()).toEqual(['ids > rows', 'rows > y', 'y > y']);
  const lookup = boxNamed(data, 'rows');
  expect(lookup.outputs[0].label).toEqual({ element: 'fp32', shape: 'N×8' });
  expect(lookup.face.weights).toMatchObject([{ text: '4×8', badge: { label: 'int8' } }]);
  expect(data.boxOfNode(lookup.weights[0].quantizer)).toBe(lookup);
  expect(names(dataOf(viewsOf(`${text}; output rows int8`, weights)))).toContain('m');
});

test('an integer operator shows its weight, with the parameters behind the badge', () => {
  const data = dataOf(
    viewsOf(
      `input x uint8[2,4]; ${PARAMETERS}; const wz int8[] = 0
       y = QLinearMatMul(x, s, z, w, s, wz, s, z); output y uint8[2,8]`,
      weights,
    ),
  );
  expect(boxNamed(data, 'y').face).toMatchObject({ detail: '', weights: [{ text: '4×8', badge: { label: 'int8' } }] });
});

test('a loop body has a trail, and shows what it takes from outside', () => {
  const views = viewsOf(`
    input x float[4]; input n int64[]; const k float[] = 2
    r = Relu(x)
    [again] y = Loop<body={ input i int64[]; input c bool[]; a = Mul(r, k); output c bool; output a float }>(n)
    output y float`);
  const main = dataOf(views);
  expect(edges(main)).toContain('r > again');
  const [{ graph }] = boxNamed(main, 'again').bodies;
  const body = dataOf(views, graph);
  expect(body.trail.map(({ label }) => label)).toEqual(['Main graph', 'again · body']);
  expect(boxNamed(body, 'r').face.kind).toBe('outer');
  const place = views.locate({ kind: 'name', name: 'a' });
  expect(place.graph).toBe(graph);
  expect(main.boxOfNode(place.item.id).name).toBe('again');
});

test('the branches of an If, nested ones too, are drawn in place', () => {
  const views = viewsOf(`
    input x float[4]; input c bool[]; const k float[] = 2
    r = Relu(x)
    [choice] y = If<else_branch={ b = Neg(r); output b float }, then_branch={ d = Not(c); a = If<then_branch={ m = Mul(r, k); output m float }, else_branch={ output r float }>(d); output a float }>(c)
    output y float[4]`);
  const data = dataOf(views);
  expect(edges(data).sort()).toEqual(
    [
      'x > r',
      'c > d',
      'r > m',
      'd > a',
      'm > a',
      'r > a',
      'r > b',
      'a > choice',
      'b > choice',
      'c > choice',
      'choice > y',
    ].sort(),
  );
  expect(['r', 'd', 'm', 'b'].map((name) => boxNamed(data, name).branch?.label)).toEqual([
    undefined,
    'if c',
    'then',
    'else',
  ]);
  const place = views.locate({ kind: 'name', name: 'm' });
  expect([place.graph, data.boxOf(place).name]).toEqual([0, 'm']);
});

describe('arithmetic on sizes', () => {
  const SIZES = `input x float[batch,length,8]; const zero int64[1] = 0; const two int64[1] = 2; const tail int64[2] = 2 4
    shape = Shape(x); head = Slice(shape, zero, two); target = Concat<axis=0>(head, tail)`;

  test('is folded into the node that it serves, and is there when raw', () => {
    const views = viewsOf(`${SIZES}; r = Relu(x); split = Reshape(r, target); output split float`);
    const data = dataOf(views);
    expect(edges(data).sort()).toEqual(['r > split', 'split > split', 'x > r']);
    expect(boxNamed(data, 'split').face.detail).toBe('[b, l, 2, 4]');
    for (const name of ['shape', 'head', 'target'])
      expect(data.boxOf(views.locate({ kind: 'name', name })).name).toBe('split');
    expect(names(dataOf(views, 0, true))).toContain('head');
  });

  test('ends where sizes become a tensor, which hangs from what was measured', () => {
    const data = dataOf(viewsOf(`${SIZES}; ones = ConstantOfShape(target); y = Neg(ones); output y float`));
    expect(edges(data).sort()).toEqual(['ones > y', 'x > ones', 'y > y']);
  });

  test('leaves an edge from an input that only lends its shape', () => {
    const data = dataOf(viewsOf(`${SIZES}; input flat float[?]; y = Reshape(flat, target); output y float`));
    expect(edges(data)).toContain('x > y');
  });

  test('keeps its boxes where it is the result', () => {
    expect(names(dataOf(viewsOf(`${SIZES}; output target int64`)))).toEqual(['x', 'shape', 'head', 'target', 'target']);
  });
});

test('a call opens its function', () => {
  const model = parseModel('input x float[4]; y = local::Twice(x); output y float[4]');
  const { graph: body, opsets } = parseModel('input a float[4]; b = Add(a, a); output b float[4]');
  const definition = { name: 'Twice', domain: 'local', overload: '', attributeNames: [], attributeDefaults: new Map() };
  model.functions.push({ ...definition, opsets, body });
  const views = new GraphViews(model);
  const inner = dataOf(views, boxNamed(dataOf(views), 'y').bodies[0].graph);
  expect(inner.trail.map(({ label }) => label)).toEqual(['Main graph', 'Twice']);
  expect(edges(inner).sort()).toEqual(['a > b', 'b > b']);
});

test('a damaged graph, with an undefined name and a cycle, still has a view', () => {
  const model = parseModel('input x float[4]; a = Add(x, x); b = Add(a, a); output b float[4]');
  nodeNamed(model, 'a').setInputs([new Value('lost'), nodeNamed(model, 'b').output()]);
  expect(edges(dataOf(new GraphViews(model)))).toEqual(expect.arrayContaining(['lost > a', 'b > a', 'a > b']));
});

test('the weights that a cut-off file has lost are rows, not boxes', () => {
  const model = parseModel('input x float[4]; a = MatMul(x, x); b = Relu(a)');
  nodeNamed(model, 'a').setInput(1, new Value('lost'));
  const data = dataOf(new GraphViews(model));
  expect(edges(data)).toEqual(['x > a', 'a > b']);
  expect(boxNamed(data, 'a').face.weights).toMatchObject([{ role: 'B', text: 'missing' }]);
});

const dynamicLayer = (extra = '') => `
  input x float[2,4]; const ws float[] = 0.5
  q, scale, zero = DynamicQuantizeLinear(x)
  scales = Mul(scale, ws)
  layer = MatMulInteger(q, w, zero)
  cast = Cast<to=float>(layer)
  real = Mul(cast, scales)
  y = Relu(real); output y float[2,8]; ${extra}`;

test('a dynamically quantized layer is one box behind a badge', () => {
  const views = viewsOf(dynamicLayer(), weights);
  const data = dataOf(views);
  expect(edges(data).sort()).toEqual(['layer > y', 'x uint8 layer', 'y > y']);
  expect(boxNamed(data, 'layer').outputs[0].label.element).toBe('fp32');
  for (const name of ['q', 'scales', 'cast', 'real'])
    expect(data.boxOf(views.locate({ kind: 'name', name })).name).toBe('layer');
});

test('the Q before a product that gives floats is a badge', () => {
  const data = dataOf(
    viewsOf(
      `opset 17; opset com.microsoft 1; input x float[2,4]; const s float[] = 0.5; const z uint8[] = 3
       q = QuantizeLinear(x, s, z)
       a = com.microsoft::MatMulIntegerToFloat(q, w, s, s, z)
       real = DequantizeLinear(q, s, z); b = Relu(real)
       output a float[2,8]; output b float[2,4]`,
      weights,
    ),
  );
  expect(edges(data).sort()).toEqual(['a > a', 'b > b', 'x uint8 a', 'x uint8 b']);
});

test('a dynamic layer keeps the boxes whose results something else reads', () => {
  const boxes = (extra) => dataOf(viewsOf(dynamicLayer(extra), weights)).boxes.flatMap(({ face }) => face.op || []);
  expect(boxes('output scale float[]')).toEqual(['DynamicQuantizeLinear', 'MatMulInteger', 'Relu']);
  expect(boxes('output cast float[2,8]')).toHaveLength(6);
});

test('a node with bodies takes the precision of the layers in them', () => {
  const data = dataOf(
    viewsOf(
      `input x float[2,4]; input c bool[]; const s float[] = 0.5
       y = Loop<body={ input i int64[]; input go bool[]; r = DequantizeLinear(w, s); a = MatMul(x, r); output go bool; output a float }>(, c)
       output y float`,
      weights,
    ),
  );
  expect(boxNamed(data, 'y').face.precision).toEqual({ family: 'weight-only', label: 'int8 → fp32' });
});
