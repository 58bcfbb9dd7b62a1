import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { attribute } from '../../src/ir/attribute';
import { Tensor } from '../../src/ir/tensor';
import { versionsOf } from '../../src/onnx/schemas/lookup';
import { convertOpset } from '../../src/passes/opset/convert-opset';
import { adapterFor } from '../../src/passes/opset/rules';
import { InputError } from '../../src/protocol/errors';
import { saveModel } from '../support/files';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { operatorsOf } from '../support/operators';
import { converted, expectSameResults, refusal } from './convert-and-run';

test('a step that only adds types changes nothing but the versions', () => {
  const model = parseModel('opset 13; input x float[2]; a = Relu(x); y = Add(a, x); output y float[2]');
  expect(convertOpset(model, 21)).toEqual([]);
  expect([model.opset, model.irVersion]).toEqual([21, 10]);
  expect(convertOpset(model, 11)).toEqual([]);
  expect([model.opset, model.irVersion]).toEqual([11, 6]);
});

test('counts nodes of the original, and keeps their names and notes', () => {
  const model = parseModel(`opset 20; input x float[2,3]; const y_Div_output int64[1] = 1
    y = Gelu(x); z = ReduceMax(y, y_Div_output); w = Neg(y_Div_output); output z float; output w int64`);
  nodeNamed(model, 'y').doc = 'note';
  expect(convertOpset(model, 13).map(({ id, count }) => [id, count])).toEqual([
    ['opset-adapt', 1],
    ['opset-expand', 1],
  ]);
  expect(nodeNamed(model, 'y')).toMatchObject({ op: 'Mul', doc: 'note', outputs: [{ name: 'y' }] });
  const names = model.graph.values().map(({ name }) => name);
  expect(new Set(names).size).toBe(names.length);
});

test('weights that IR 3 listed as inputs stay weights', () => {
  const model = parseModel('opset 8; input x float[2]; const w float[2] = 1 2; y = Add(x, w); output y float[2]');
  model.graph.setInputs([...model.graph.inputs, ...model.graph.initializers]);
  model.irVersion = 3;
  convertOpset(model, 13);
  expect(model.graph.inputs.map(({ name }) => name)).toEqual(['x']);
});

test.each([0, 1])('subgraphs are converted, with constants of an outer scope (branch %i)', (branch) =>
  expectSameResults(
    `opset 20; input x float[2,3,4]; input c bool[]; const axes int64[1] = 1
     y = If<then_branch={ a = Softmax<axis=1>(x); t = ReduceMax(a, axes); output t float },
            else_branch={ e = CastLike(x, x); output e float }>(c)
     output y float`,
    11,
    { c: Tensor.scalar('bool', branch) },
  ),
);

describe('refusals', () => {
  const source = `opset 20; input x float[1,1,2,2]; input g float[1,2,2,2]; input i int32[2]; input a int64[1]
    fine = Gelu(x); sample = GridSample(fine, g); bits = BitwiseNot(i); more = BitwiseNot(bits); sum = ReduceL1(sample, a)
    output sum float; output more int32`;

  test('list every blocking node and the lowest opset, which can then be reached', () => {
    const error = refusal(source, 11);
    expect(error.blockers.map(({ node, reaches }) => [node, reaches])).toEqual([
      ['sample', 16],
      ['bits', 18],
      ['more', 18],
      ['sum', 13],
    ]);
    expect(error.message.split('\n').slice(0, 2)).toEqual([
      '4 nodes block opset 11; choose opset 18, the lowest that this model can reach.',
      '  BitwiseNot "bits", "more": opset 17 has no BitwiseNot (reaches opset 18).',
    ]);
    expect(converted(source, error.reachable).opset).toBe(18);
  });

  test('leave the model as it was', () => {
    const model = parseModel(source);
    const before = readFileSync(saveModel(model));
    refusal(model, 11);
    expect(readFileSync(saveModel(model))).toEqual(before);
  });

  test('cover operators that the standard does not have, but not those of other domains', () => {
    const graph = (op) => `opset 13; opset custom 1; input x float[2]; y = ${op}(x); output y float`;
    expect(refusal(graph('Mystery'), 17).blockers).toMatchObject([{ op: 'Mystery', reaches: 13 }]);
    expect(opsOf(converted(graph('custom::Mystery'), 17))).toEqual(['Mystery']);
  });

  test.each([6, 99, 13.5])('opset %d is bad usage', (target) => {
    expect(() => converted(source, target)).toThrow(InputError);
  });
});

describe('local functions', () => {
  function withFunctions(opset, main, bodies) {
    const model = parseModel(`opset ${opset}; opset local 1; ${main}`);
    for (const [name, text] of Object.entries(bodies)) {
      const { graph: body, opsets } = parseModel(`opset ${opset}; opset local 1; ${text}`);
      for (const value of [...body.inputs, ...body.outputs]) value.type = undefined;
      model.functions.push({
        name,
        domain: 'local',
        overload: '',
        opsets,
        attributeNames: [],
        attributeDefaults: new Map(),
        body,
      });
    }
    model.irVersion = 10;
    return model;
  }
  const namesOf = (model) => model.functions.map(({ name }) => name);
  const unary = (node) => `input p float; r = ${node}(p); output r float`;

  test.each([
    [11, 18, 'ReduceMean<axes=[1]>'],
    [20, 13, 'Gelu'],
  ])('are converted where they stand, %i to %i', async (from, to, node) => {
    const source = withFunctions(from, 'input x float[2,3]; y = local::F(x); output y float', { F: unary(node) });
    const model = await expectSameResults(source, to);
    expect(namesOf(model)).toEqual(['F']);
    expect(model.functions[0].opsets).toContainEqual({ domain: '', version: to });
  });

  test('are inlined, and only then, when a caller gives an attribute that must become an input', async () => {
    const source = withFunctions(
      11,
      'input x float[2,3,4]; a = local::Sum<over=[2]>(x); b = local::Sum(a); y = local::Plain(b); output y float',
      { Sum: unary('ReduceSum'), Plain: unary('Relu') },
    );
    source.functions[0].attributeDefaults.set('over', attribute.ints([0]));
    source.functions[0].body.firstNode.setAttribute('axes', { kind: 'reference', value: 'over', of: 'ints' });
    expect(namesOf(await expectSameResults(source, 13))).toEqual(['Plain']);
  });

  test('are inlined, with their callers, when calls differ in type', async () => {
    const source = withFunctions(
      14,
      'input x float[4]; input i uint8[4]; y = local::Outer(x); z = local::Outer(i); output y float; output z uint8',
      { Outer: unary('local::Twice'), Twice: 'input p float; r = Add(p, p); output r float' },
    );
    expect(namesOf(await expectSameResults(source, 13))).toEqual([]);
  });

  test('that call themselves are bad input', () => {
    const source = withFunctions(14, 'input x float[4]; y = local::F(x); output y float', { F: unary('local::F') });
    expect(() => convertOpset(source, 13)).toThrow(/calls itself/);
  });
});

test('every version since 8 that takes an attribute away has an adapter, or refuses for a known reason', () => {
  const unhandled = operatorsOf('').flatMap((op) =>
    versionsOf('', op).flatMap(({ since, attributes }, index, versions) => {
      const lost = [...(versions[index - 1]?.attributes.keys() ?? [])].filter((name) => !attributes.has(name));
      return since >= 8 && !adapterFor(op, since)?.up ? lost.map((name) => `${op}-${since} ${name}`) : [];
    }),
  );
  // Only its default has a counterpart, which the signatures alone handle.
  expect(unhandled).toEqual(['BatchNormalization-9 spatial']);
});
