import { expect, test } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { attribute } from '../../src/ir/attribute';
import { Tensor } from '../../src/ir/tensor';
import { floatLiteral, identifier } from '../../src/onnx/text/literals';
import { outlineOf } from '../../src/onnx/text/outline';
import { printModel } from '../../src/onnx/text/print-model';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';

const sample = () =>
  parseModel(
    `opset my 1; input x float[N,8]; input c bool[]; const h float16[] = 0.5
    [/fc] a = Gemm<alpha=2.0>(x, w)
    [] y = If<then_branch={ [] t = Relu(a); output t float }, else_branch={ [] t = my::F(a, , h); output t float }>(c)
    output y float[N,8]`,
    { w: randomTensor([8, 8]) },
  );

function withFunction(model) {
  const body = parseModel('input i float; [] o = LeakyRelu(i); output o float').graph;
  body.firstNode.setAttribute('alpha', { kind: 'reference', value: 'slope', of: 'float' });
  const attributeDefaults = new Map([['slope', attribute.float(0.1)]]);
  model.functions.push({
    name: 'F',
    domain: 'my',
    overload: '',
    opsets: [{ domain: '', version: 17 }],
    attributeNames: ['n'],
    attributeDefaults,
    body,
  });
  return model;
}

const printed = printModel(withFunction(sample()));
const lines = printed.text.split('\n');
/** The position of `word` in the first line that holds `context`. */
function place(context, word) {
  const line = lines.findIndex((text) => text.includes(context));
  return { line, character: lines[line].indexOf(context) + context.indexOf(word) };
}
const targetAt = (context, word) => printed.at(place(context, word)).target;
const cut = ({ start, end }) => lines[start.line].slice(start.character, end.character);

test('prints graphs, subgraphs and functions, and elides weights', () => {
  expect(printed.text).toBe(`<
  ir_version: 8,
  opset_import: ["": 17, "my": 1]
>
main (
  float[N,8] x,
  bool c
) => (
  float[N,8] y
) <
  float16 h = {14336},  # = 0.5
  float[8,8] w = {...}  # 256 B
> {
  ["/fc"] a = Gemm <alpha = 2.0> (x, w)
  y = If (c) <
    then_branch = body () => (
      float[] t
    ) {
      t = Relu (a)
    },
    else_branch = body () => (
      float[] t
    ) {
      t = my.F (a, "", h)
    }
  >
}

<
  domain: "my",
  opset_import: ["": 17]
>
F <n, slope = 0.1> (i) => (o) {
  o = LeakyRelu <alpha: float = @slope> (i)
}
`);
});

test('adds inferred types on request', () => {
  const model = sample();
  expect(printModel(model, inferTypes(model).of).text).toContain('(x, w)  # float[N,8]\n');
});

test('a position gives the node, slot or attribute there', () => {
  expect(targetAt('(x, w)', 'w')).toMatchObject({
    kind: 'input',
    index: 1,
    node: { name: '/fc' },
    value: { name: 'w' },
  });
  expect(targetAt('alpha = 2.0', '2.0')).toMatchObject({ kind: 'attribute', name: 'alpha' });
  expect(targetAt('Gemm', 'mm').kind).toBe('node');
  expect(printed.at(place('ir_version', 'ir'))).toBeUndefined();
  const node = nodeNamed(printed.model, '/fc');
  expect([{}, { input: 1 }, { attribute: 'alpha' }].map((part) => cut(printed.rangeOfNode(node, part)))).toEqual([
    'Gemm',
    'w',
    'alpha = 2.0',
  ]);
});

test('a line belongs to the innermost node', () => {
  const opAt = (context) => printed.nodeAtLine(place(context, '').line)?.op;
  expect(['Relu (a)', 'float[] t', '    },', 'bool c', 'domain:'].map(opAt)).toEqual([
    'Relu',
    'If',
    'If',
    undefined,
    undefined,
  ]);
});

test('definitions and references follow scopes and calls', () => {
  const linesOf = (ranges) => ranges.map(({ start }) => start.line);
  expect(printed.definition(targetAt('Relu (a)', 'a)')).start).toEqual(place('a = Gemm', 'a'));
  expect(linesOf(printed.references(targetAt('a = Gemm', 'a'), false))).toEqual([18, 23]);
  expect(linesOf(printed.references(targetAt('t = Relu', 't')))).toEqual([16, 18]);
  expect(printed.definition(targetAt('my.F', 'F')).start).toEqual(place('F <n', 'F'));
  expect(printed.references(targetAt('F <n', 'F')).map(cut)).toEqual(['my.F', 'F']);
});

test('the outline nests subgraphs, and is bounded', () => {
  const names = (symbols) => symbols.map(({ name, children }) => (children.length ? [name, names(children)] : name));
  expect(names(outlineOf(printed))).toEqual([
    [
      'main',
      [
        'x',
        'c',
        'h',
        'w',
        '/fc',
        [
          'y',
          [
            ['then_branch', ['t']],
            ['else_branch', ['t']],
          ],
        ],
      ],
    ],
    ['F', ['i', 'o']],
  ]);
  expect(names(outlineOf(printed, 1))[0]).toEqual(['main', ['x', 'c', '/fc']]);
});

test('no name can break or reorder a line', () => {
  const model = sample();
  const odd = 'a"\n\r\u2028\u202e\\';
  const node = nodeNamed(model, '/fc');
  node.name = node.op = node.output().name = model.graph.name = odd;
  node.setAttribute(odd, attribute.tensor(Tensor.ofStrings([], [odd])));
  node.setAttribute('alpha', undefined);
  const { text } = printModel(model);
  expect(text.split(/[\n\r\u2028\u202e]/)).toHaveLength(printModel(sample()).text.split('\n').length);
  expect(['float', 'inf', 'seq', '1st', 'x_1'].map(identifier)).toEqual(['"float"', '"inf"', '"seq"', '"1st"', 'x_1']);
});

test('floats are short, exact and never integers', () => {
  const values = [0.1, 1 / 3, 3, -0, 1e-12, 3.4028235e38, -Infinity].map(Math.fround);
  expect(values.map((value) => floatLiteral(value))).toEqual([
    '0.1',
    '0.33333334',
    '3.0',
    '-0.0',
    '1e-12',
    '3.4028235e+38',
    '-inf',
  ]);
});
