import { readFileSync, rmSync, truncateSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ModelChecks } from '../../src/analysis/checks/check-model';
import { Graph } from '../../src/ir/graph';
import { Node } from '../../src/ir/node';
import { Tensor } from '../../src/ir/tensor';
import { Value } from '../../src/ir/value';
import { readModel } from '../../src/onnx/read-model';
import { SEVERITIES } from '../../src/protocol/diagnostics';
import { quantloupe } from '../support/cli';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { checked, codesOf } from './support';

const X = 'input x float[2,4]; input c bool[];';
const CHAIN = `${X} a = Relu(x); b = Neg(a); y = Abs(b); output y float[2,4]`;
const branch = (name) => `{ ${name} = Relu(x); output ${name} float }`;

test.each([
  ['y = Gelu(x)', 'operator-not-in-opset', 'needs opset 20, but the model uses 17'],
  ['y = Upsample(x, x)', 'operator-not-in-opset', 'withdrawn in opset 10'],
  ['y = Rellu(x)', 'operator-not-in-opset', 'not an ONNX operator'],
  ['y = my::Op(x); z = my::Op(y)', 'missing-opset-import', '"my"'],
  ['y = SimplifiedLayerNormalization(x, x)', 'nonstandard-operator', 'ONNX Runtime'],
  ['opset 99; y = Novel(x)', 'unknown-opset', 'opset 99'],
  ['y = Add(x)', 'input-count', 'lacks its input B'],
  ['y = Concat<axis=0>()', 'input-count', 'lacks its input inputs'],
  ['y = Relu(x, x)', 'input-count', 'has 2 inputs, but opset 17 allows 1'],
  ['y, z = Relu(x)', 'output-count', 'has 2 outputs'],
  ['y = Concat(x, x)', 'missing-attribute', 'axis'],
  ['y = Squeeze<axes=[0]>(x)', 'unknown-attribute', 'older opset'],
  ['y = Cast<to=float16, saturate=1>(x)', 'unknown-attribute', 'opset 19'],
  ['y = LeakyRelu<alpha=1>(x)', 'attribute-type', 'of type int, but must be float'],
  ['y = Cast<to=int4>(x)', 'type-not-in-opset', 'int4, which needs opset 21'],
  ['y = Sin(c)', 'type-not-in-opset', 'is bool, but it takes only'],
  ['h = Cast<to=float16>(x); y = Add(x, h)', 'type-mismatch', '"x" as float and "h" as float16'],
  ['y = Relu(x); output y float16', 'type-mismatch', 'declares "y" as float16'],
  ['[n] a = Relu(x); [n] b = Relu(x)', 'duplicate-node-name', '"n"'],
  ['[m] a = Relu(x); [n] a = Neg(x)', 'duplicate-value', 'by Neg "n"'],
  [`a = Neg(x); y = If<then_branch=${branch('a')}, else_branch=${branch('t')}>(c)`, 'duplicate-value', '"a"'],
  [
    'y = If<then_branch={ t = Gelu(x); output t float }, else_branch={ output x float }>(c)',
    'operator-not-in-opset',
    'Gelu',
  ],
])('%s is %s', (body, code, words) => {
  expect(checked(X + body).diagnostics).toMatchObject([{ code, message: expect.stringContaining(words) }]);
});

test.each([
  `y = If<then_branch=${branch('t')}, else_branch=${branch('t')}>(c); t = Neg(x)`,
  'opset my 1; y = my::Op<any=1>(x)',
  '[n] a = Constant<value_float=1.5>(); [n] b = Constant<value_float=2.5>(); [n] y = Add(a, b)',
  'const top float[] = 6; y = Clip(x, , top)',
])('%s is sound', (body) => expect(codesOf(X + body)).toEqual([]));

test('an undefined name points at the input that reads it', () => {
  const { diagnostics } = checked(CHAIN, {}, (_, node) => node('b').setInput(0, new Value('lost')));
  expect(diagnostics).toMatchObject([
    { code: 'undefined-value', node: { name: 'b' }, value: { name: 'lost' }, input: 0 },
  ]);
});

test('disorder is a warning and a cycle an error', () => {
  expect(codesOf(CHAIN, {}, (model, node) => model.graph.insert(node('a')))).toEqual(['node-order']);
  expect(codesOf(CHAIN, {}, (_, node) => node('a').setInput(0, node('y').output()))).toEqual(['cycle']);
});

test('a function may not call itself', () => {
  const codes = codesOf(`opset my 1; ${X} y = my::F(x)`, {}, (model) => {
    const [body, input, output] = [new Graph(), new Value('i'), new Value('o')];
    body.setInputs([input]);
    body.insert(Object.assign(new Node('F', [input], [output]), { domain: 'my' }));
    body.setOutputs([output]);
    const rest = { overload: '', attributeNames: [], attributeDefaults: new Map() };
    model.functions.push({ name: 'F', domain: 'my', opsets: model.opsets, body, ...rest });
  });
  expect(codes).toEqual(['cycle']);
});

test('a tensor must hold what its shape calls for', () => {
  const { diagnostics } = checked(`${X} y = Add(x, w)`, { w: randomTensor([3]).reshaped([4]) });
  expect(diagnostics).toMatchObject([
    { code: 'tensor-size', message: expect.stringContaining('needs 16 bytes, but holds 12') },
  ]);
  expect(codesOf('y = Identity(w)', { w: Tensor.ofStrings([3], ['a', 'b']) })).toEqual(['tensor-size']);
});

test('repeated findings are counted, not listed', () => {
  const result = checked(X + Array.from({ length: 50 }, (_, i) => `y${i} = Gelu(x)`).join(';'));
  expect([result.errors, result.diagnostics.length, result.omitted]).toEqual([50, 20, { 'operator-not-in-opset': 30 }]);
});

test('missing data and a cut-off file give one finding each', () => {
  const model = parseModel(`${X} a = MatMul(x, w); y = Relu(a); output y float`, { w: randomTensor([4, 1024]) });
  const codes = (file) =>
    new ModelChecks(readModel(file, { tolerant: true })).all().diagnostics.map(({ code }) => code);
  const external = saveModel(model, tempFolder(), 'model.onnx', { externalData: true });
  rmSync(`${external}.data`);
  expect(codes(external)).toEqual(['external-data-missing']);
  const cut = saveModel(model);
  truncateSync(cut, statSync(cut).size - 2000);
  expect(codes(cut)).toEqual(['damaged-file']);
});

test('the command exits with 0 on warnings, 1 on errors and 2 on an unreadable file', () => {
  const run = (body, ...flags) => quantloupe('check', saveModel(parseModel(X + body)), ...flags);
  expect(run('y = Relu(x)')).toMatchObject({ status: 0, stdout: expect.stringContaining('No problems found.') });
  expect(run('[n] a = Relu(x); [n] b = Relu(x)')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('warning: duplicate-node-name'),
  });
  const failed = run('y = Gelu(x)', '--json');
  expect([failed.status, failed.json()]).toMatchObject([
    1,
    { errors: 1, diagnostics: [{ severity: 'error', node: { op: 'Gelu' } }] },
  ]);
  const page = path.join(tempFolder(), 'page.onnx');
  writeFileSync(page, '<!DOCTYPE html><html></html>');
  expect(quantloupe('check', page).status).toBe(2);
});

test('the command applies the rules of the target that it is given, and refuses an unknown one', () => {
  const file = saveModel(parseModel(`${X}const s float[] = 1; y = QuantizeLinear(x, s)`));
  const checked = quantloupe('check', file, '--target', 'tensorrt', '--json');
  expect([checked.status, checked.json()]).toMatchObject([
    1,
    { target: 'tensorrt', diagnostics: [{ code: 'rejected-by-target' }] },
  ]);
  expect(quantloupe('check', path.dirname(file), '--target', 'tpu').status).toBe(2);
});

test('the page has every code, under its severity', () => {
  const [, errors, warnings] = readFileSync('docs/checks.md', 'utf8').split(/^## (?:Errors|Warnings)$/m);
  const entries = (part, severity) => [...part.matchAll(/^### (.+)$/gm)].map(([, code]) => [code, severity]);
  expect([...entries(errors, 'error'), ...entries(warnings, 'warning')]).toEqual(Object.entries(SEVERITIES));
});
