import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { SEVERITIES } from '../../src/protocol/diagnostics';
import { modelPathOf, textUriOf } from '../../src/server/text/addresses';
import { checkEntries } from '../../src/server/text/check-entries';
import { diagnosticsOf } from '../../src/server/text/diagnostics';
import { hoverOf } from '../../src/server/text/hover';
import { openText, QUANTIZED } from './support';

/** The start of `word` in the first line that holds `clue`. */
function positionOf({ text }, clue, word) {
  const lines = text.text.split('\n');
  const line = lines.findIndex((candidate) => candidate.includes(clue));
  return { line, character: lines[line].lastIndexOf(word) };
}
const hoverAt = (model, clue, word) => hoverOf(model, model.text.at(positionOf(model, clue, word)).target);
const unescaped = (markdown) => markdown.replace(/\\(.)/g, '$1');

test('an address leads back to its model, whatever the path holds', () => {
  const model = path.resolve('a #1 100%', 'модель?.onnx');
  expect(textUriOf(model)).toMatch(/^onnx-text:.*\.onnxtxt$/);
  expect(modelPathOf(textUriOf(model))).toBe(model);
});

test('hovers explain parameters, attributes and nodes as the details do', () => {
  const { model } = openText(QUANTIZED);
  expect(hoverAt(model, 'real = ', 'x_scale')).toContain('    real = (q − 128) × 0.5');
  expect(unescaped(hoverAt(model, 'weight = ', 'axis'))).toContain('Each slice along axis 1');
  expect(unescaped(hoverAt(model, 'layer = ', 'Gemm'))).toContain('| Computes in | uint8 × int8 |');
  expect(unescaped(hoverAt(model, 'q = ', 'x,'))).toBe('**x**: float[1, 2]');
});

test('a name in a hover stays text', () => {
  const { model } = openText(QUANTIZED);
  const [value] = model.file.model.graph.inputs;
  value.name = '![a](https://b)\n# $(zap)';
  expect(hoverOf(model, { kind: 'value', value })).toContain(String.raw`**\!\[a\]\(https\:\/\/b\) \# \$\(zap\)**`);
});

test('every node and weight is found again from its place in the text', () => {
  const { ask, id } = openText(QUANTIZED);
  const nodes = ['q', 'real', 'weight', 'layer', 'y'].map((name) => ({ kind: 'node', id: id('node', name) }));
  for (const item of [...nodes, { kind: 'value', id: id('value', 'w') }])
    expect(ask('itemAt', ask('textRange', item).start)).toEqual(item);
});

test('a finding points at the input that is at fault', async () => {
  const { model, ask } = openText(QUANTIZED.replace('y_scale float[] = 4', 'y_scale float[] = 0'));
  const found = diagnosticsOf(model, await ask('problems')).filter(({ severity }) => severity === 1);
  expect(found).toMatchObject([{ code: 'invalid-scale', range: { start: positionOf(model, 'y = ', 'y_scale') } }]);
});

test('every code links to the line of its entry', () => {
  const page = path.resolve('docs/checks.md');
  const [lines, entries] = [readFileSync(page, 'utf8').split(/\r?\n/), checkEntries(page)];
  for (const code of Object.keys(SEVERITIES))
    expect(lines[Number(/^file:.*checks\.md#L(\d+)$/.exec(entries.get(code))[1]) - 1]).toBe(`### ${code}`);
});
