import { expect, it } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { sortTopologically } from '../../src/ir/dependencies';
import { constantOf, removeIfUnused, replaceNode } from '../../src/ir/edit';
import { Tensor } from '../../src/ir/tensor';
import { transposed } from '../../src/ir/transpose';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';

const BRANCHING = `
  input x float[2]; input c bool[]
  a = Relu(x)
  b = Neg(a)
  y = If<then_branch={ t = Abs(b); output t float[2] }, else_branch={ e = Exp(x); output e float[2] }>(c)
  output y float[2]`;

it('keeps the name of a graph output when its node is replaced', () => {
  const model = parseModel('input x float[2]; a = Relu(x); y = Identity(a); output y float[2]');
  replaceNode(model, nodeNamed(model, 'y'), nodeNamed(model, 'a').output());
  expect(opsOf(model)).toEqual(['Relu']);
  expect(nodeNamed(model, 'a').output().name).toBe('y');
});

it('counts a read from a subgraph as a use, until its owner goes', () => {
  const model = parseModel(BRANCHING);
  removeIfUnused(nodeNamed(model, 'b'));
  expect(opsOf(model)).toEqual(['Relu', 'Neg', 'If', 'Abs', 'Exp']);
  model.graph.setOutputs([]);
  removeIfUnused(nodeNamed(model, 'y'));
  expect(opsOf(model)).toEqual([]);
});

it('allocates names that no scope uses', () => {
  const { names } = parseModel(BRANCHING);
  expect([names.value('t'), names.value('t'), names.value('fresh'), names.node('e')]).toEqual([
    't_2',
    't_3',
    'fresh',
    'e_2',
  ]);
});

it('sorts by what subgraphs read too, and notices a cycle', () => {
  const model = parseModel(BRANCHING);
  for (const name of ['b', 'a']) model.graph.insert(nodeNamed(model, name));
  expect(sortTopologically(model.graph)).toBe(true);
  expect(model.graph.nodeList().map(({ name }) => name)).toEqual(['a', 'b', 'y']);
  nodeNamed(model, 'a').setInput(0, nodeNamed(model, 'b').output());
  expect(sortTopologically(model.graph)).toBe(false);
});

it('clones without tying the copy to the original', () => {
  const model = parseModel(BRANCHING);
  const copy = cloneModel(model);
  replaceNode(copy, nodeNamed(copy, 'b'), nodeNamed(copy, 'a').output());
  expect([nodeNamed(model, 't').input().name, nodeNamed(copy, 't').input().name]).toEqual(['b', 'a']);
});

it.each(['int8', 'int16', 'float', 'int64', 'int4'])('transposes %s', (type) => {
  expect(transposed(Tensor.of(type, [1, 2, 3], [0, 1, 2, 3, 4, 5]), [2, 0, 1]).numbers()).toEqual([0, 3, 1, 4, 2, 5]);
});

it('finds the value of a Constant in any of its forms, and behind the note of a tool', () => {
  const model = parseModel('a = Constant<__origin="tool", value_ints=[2,3]>(); b = Constant<value_float=0.5>()');
  const [a, b] = ['a', 'b'].map((name) => constantOf(nodeNamed(model, name).output()));
  expect([a.type, a.numbers(), b.dims, b.numbers()]).toEqual(['int64', [2, 3], [], [0.5]]);
  expect(constantOf(nodeNamed(model, 'b').output())).toBe(b);
});
