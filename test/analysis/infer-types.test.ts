import { expect, test } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { ComputedBytes } from '../../src/ir/bytes';
import { Tensor } from '../../src/ir/tensor';
import { formatType } from '../../src/ir/value-type';
import { nodeNamed, parseModel } from '../support/graph-text';
import { operatorsOf } from '../support/operators';

const typeOf = (model, name, options?) => formatType(inferTypes(model, options).of(nodeNamed(model, name).output()));

function define(model, name, text) {
  const { graph: body, opsets } = parseModel(text);
  model.functions.push({
    name,
    domain: 'local',
    overload: '',
    opsets,
    attributeNames: [],
    attributeDefaults: new Map(),
    body,
  });
  return body;
}

test('inferred facts win over declared ones, which stay as they are', () => {
  const model = parseModel('input x float[b,n]; y = Relu(x); z = NonZero(x); output y float[1,7]; output z int64[2,n]');
  expect([typeOf(model, 'y'), typeOf(model, 'z')]).toEqual(['float[b, n]', 'int64[2, ?]']);
  expect(model.graph.outputs.map(({ shape }) => shape)).toEqual([
    [1, 7],
    [2, 'n'],
  ]);
});

test('declarations fill in what an unknown operator hides', () => {
  const model = parseModel('input x float[b,4]; y = acme::Mystery(x); z = Transpose(y); output y float[b,9]');
  expect(typeOf(model, 'z')).toBe('float[9, b]');
  expect(typeOf(model, 'z', { inputShapes: new Map([['x', [3, 4]]]) })).toBe('float[9, 3]');
  expect(typeOf(model, 'z', { trustDeclared: false })).toBe('?');
});

test('unknown dimensions are never tied together', () => {
  const model = parseModel('input x float[?,a]; input w float[?,b]; y = Add(x, w)');
  expect(typeOf(model, 'y')).toBe('float[?, ?]');
});

test('content follows shape arithmetic, and stops where a type would overflow', () => {
  const model = parseModel(`
    input x float[b,300]; const two int64[] = 2
    s = Shape(x); doubled = Mul(s, two); narrow = Cast<to=int8>(s); real = Cast<to=float>(s)`);
  const types = inferTypes(model);
  const contents = ['doubled', 'narrow', 'real'].map((name) => types.content(nodeNamed(model, name).output()));
  expect(contents).toEqual([['2*b', 600], [null, null], undefined]);
});

test('an If gives what both branches share, or the branch that must run', () => {
  const model = parseModel(`
    input x float[b,4]; input c bool[]
    y = If<then_branch={ t = Relu(x); output t float[b,4] }, else_branch={ e = Concat<axis=1>(x, x); output e float }>(c)`);
  expect([typeOf(model, 'e'), typeOf(model, 'y')]).toEqual(['float[b, 8]', 'float[b, ?]']);
  const [, condition] = model.graph.inputs;
  condition.tensor = Tensor.scalar('bool', 0);
  model.graph.setInputs(model.graph.inputs.slice(0, 1));
  model.graph.addInitializer(condition);
  expect(typeOf(model, 'y')).toBe('float[b, 8]');
});

test('each call of a function has its own shapes and attributes, and its body what all calls share', () => {
  const model = parseModel('input x float[2,3]; y = local::Twice<along=0>(x); z = local::Twice<along=1>(y)');
  const body = define(model, 'Twice', 'input a float; n = Neg(a); b = Concat(a, n); output b float');
  body.outputs[0].producer.setAttribute('axis', { kind: 'reference', value: 'along', of: 'int' });
  expect([typeOf(model, 'y'), typeOf(model, 'z')]).toEqual(['float[4, 3]', 'float[4, 6]']);
  expect(inferTypes(model).shape(body.firstNode.output())).toEqual([null, 3]);
});

test('a function that calls itself, twice over, ends with nothing claimed', () => {
  const model = parseModel('input x float[2]; y = local::Again(x)');
  define(model, 'Again', 'input a float; b = local::Again(a); c = local::Again(b); output c float');
  expect(typeOf(model, 'y')).toBe('float');
});

test('nodes may come in any order, and a cycle is merely unknown', () => {
  const model = parseModel('input x float[2]; a = Relu(x); b = Neg(a)');
  model.graph.insert(nodeNamed(model, 'a'));
  expect(typeOf(model, 'b')).toBe('float[2]');
  nodeNamed(model, 'a').setInput(0, nodeNamed(model, 'b').output());
  expect(typeOf(model, 'b')).toBe('?');
});

test('no operator with missing or senseless inputs keeps the rest from being inferred', () => {
  const operators = [...operatorsOf(''), ...operatorsOf('com.microsoft').map((op) => `com.microsoft::${op}`)];
  const lines = operators.flatMap((op, i) => [`a${i} = ${op}()`, `b${i}, c${i} = ${op}<axis=9>(x, k, k)`]);
  const model = parseModel(
    `opset 23; opset com.microsoft 1; input x float[b]; const k int64[2] = -7 0; ${lines.join(';')}; y = Neg(x)`,
  );
  expect(typeOf(model, 'y')).toBe('float[b]');
});

test('weights are not read, and an unreadable shape is unknown', () => {
  const reads = [];
  const missing = (name, type, dims, bytes) =>
    new Tensor(
      type,
      dims,
      new ComputedBytes(bytes, () => {
        reads.push(name);
        throw new Error('The data file is missing.');
      }),
    );
  const model = parseModel('input x float[1,4]; m = MatMul(x, w); a = Add(m, bias); y = Reshape(a, shape)', {
    w: missing('w', 'float', [4, 4], 64),
    bias: missing('bias', 'float', [4], 16),
    shape: missing('shape', 'int64', [2], 16),
  });
  expect(typeOf(model, 'y')).toBe('float[?, ?]');
  expect(new Set(reads)).toEqual(new Set(['shape']));
});
