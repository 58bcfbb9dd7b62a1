import { readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { ModelStore } from '../../src/server/model-store';
import { saveWeight } from '../../src/server/weights';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { open, openText, QUANTIZED, section, texts } from './support';

describe('details of a node', () => {
  test('show the parameters of the Q and DQ nodes around it', () => {
    const layer = openText(QUANTIZED).details('node', 'layer');
    const [a, b] = section(layer, 'Inputs').links;
    const [y] = section(layer, 'Outputs').links;
    expect(texts(layer.facts)).toEqual({ 'Computes in': 'uint8 × int8', 'Multiply-adds': '6' });
    expect([a.role, b.role, y.role]).toEqual(['A', 'B', 'Y']);
    expect(b).toMatchObject({ name: 'w', type: 'int8[2, 3]' });
    expect(y.type).toBe('float[1, 3]');
    expect(texts(a.entries)).toMatchObject({ scale: '0.5', 'zero point': '128' });
    expect(texts(b.entries)).toMatchObject({ scale: '0.25, 0.125, …' });
    expect(texts(y.entries)).toMatchObject({ scale: '4', 'zero point': '7' });
    expect(a.entries.map(({ explanation }) => explanation.formula)).toEqual(Array(3).fill('real = (q − 128) × 0.5'));
  });

  test('explain the scale and zero point inputs of a Q node', () => {
    const [, scale, zero] = section(openText(QUANTIZED).details('node', 'q'), 'Inputs').links;
    expect(scale.entries).toMatchObject([{ text: '0.5', explanation: { title: expect.stringMatching(/^Scale/) } }]);
    expect(zero.entries).toMatchObject([{ text: '128', explanation: { title: expect.stringMatching(/^Zero/) } }]);
  });

  test('list stated attributes, then defaults', () => {
    const { entries } = section(openText(QUANTIZED).details('node', 'layer'), 'Attributes');
    expect(entries.map(({ label, text, isDefault }) => `${label}=${text}${isDefault ? '?' : ''}`)).toEqual([
      'alpha=0.1',
      'beta=1?',
      'transA=0?',
      'transB=0?',
    ]);
  });

  test('name types, number variadic slots, skip omitted ones and cope with unknown operators', () => {
    const { details } = openText(`
      opset acme 1
      input x float[2]
      half = Cast<to=float16>(x)
      both = Concat<axis=0>(half, half)
      y = acme::Mystery(both, , x)
      output y float[4]
    `);
    const roles = (name) => section(details('node', name), 'Inputs').links.map(({ role }) => role);
    expect(texts(section(details('node', 'half'), 'Attributes').entries)).toEqual({ to: 'float16' });
    expect(roles('both')).toEqual(['inputs[0]', 'inputs[1]']);
    expect(roles('y')).toEqual(['0', '2']);
    expect(details('node', 'y').reference).toBeUndefined();
  });
});

test('details of a weight give its size and readers', () => {
  const weight = openText(QUANTIZED).details('value', 'w');
  expect(weight.title).toBe('Weight');
  expect(texts(weight.facts)).toEqual({ Type: 'int8[2, 3]', Elements: '6', Size: '6 B' });
  expect(section(weight, 'Read by').links).toMatchObject([{ role: 'DequantizeLinear', name: 'weight' }]);
});

test('a badge on a float value is explained by its quantizer, and a plain value by nothing', () => {
  const { ask, id } = openText(QUANTIZED);
  const value = id('value', 'layer');
  expect(ask('explain', { value, quantizer: id('node', 'y') }).formula).toContain('round(real / 4) + 7');
  expect(ask('explain', { value })).toBeNull();
});

test('an id from an earlier version of the file is refused in a sentence', () => {
  expect(() => openText(QUANTIZED).ask('details', { kind: 'node', id: 99 })).toThrow(/no longer in the model/);
});

test('a model whose data file is missing still answers, with the problem', () => {
  const model = parseModel('input x float[1,64]; y = MatMul(x, w); output y float[1,64]', {
    w: Tensor.zeros('float', [64, 64]),
  });
  const path = saveModel(model, tempFolder(), 'model.onnx', { externalData: true });
  const [, dataFile] = open(path).ask('open').files;
  rmSync(dataFile);
  const { ask, details } = open(path);
  expect(ask('open').problems).toEqual([
    { code: 'external-data-missing', message: expect.stringContaining(`in ${basename(dataFile)}, which is missing`) },
  ]);
  expect(texts(details('value', 'w').facts)).toMatchObject({ Type: 'float[64, 64]' });
  expect(texts(section(details('node', 'y'), 'Inputs').links[1].entries)).toEqual({ values: 'cannot be read' });
});

test('the store keeps a model until told to forget it, and keeps no failure', () => {
  const path = saveModel(parseModel(QUANTIZED));
  const good = readFileSync(path);
  const store = new ModelStore();
  const first = store.get(path);
  writeFileSync(path, '<!DOCTYPE html>');
  expect(store.get(path)).toBe(first);
  store.forget(path);
  expect(() => store.get(path)).toThrow(/web page/);
  writeFileSync(path, good);
  expect(store.get(path).summary.nodeCount).toBe(5);
});

test.skipIf(process.platform === 'win32')('a linked data file is read only after consent', () => {
  const model = parseModel('input x float[1,64]; y = MatMul(x, w); output y float[1,64]', {
    w: Tensor.zeros('float', [64, 64]),
  });
  const path = saveModel(model, tempFolder(), 'model.onnx', { externalData: true });
  const [, dataFile] = open(path).ask('open').files;
  const elsewhere = join(tempFolder(), 'weights');
  renameSync(dataFile, elsewhere);
  symlinkSync(elsewhere, dataFile);
  const { ask, id } = open(path);
  expect(ask('open').problems[0].message).toMatch(/choose "Follow links" above the graph\.$/);
  expect(() => ask('weight', { value: id('value', 'w') })).toThrow(/is a link to/);

  const store = new ModelStore();
  expect(store.get(path).file.problems).toHaveLength(1);
  expect(store.get(path, true).file.problems).toEqual([]);
  expect(store.get(path).file.problems).toEqual([]);
});

describe('explanations', () => {
  test('cover an attribute that is left at its default, and leave the model as it was', () => {
    const { details } = openText(`
      opset 19; input x float[4]; const s float[] = 2; const z float8e4m3fn[] = 0
      q = QuantizeLinear(x, s, z); output q float8e4m3fn[4]`);
    const saturate = () => section(details('node', 'q'), 'Attributes').entries.find((e) => e.label === 'saturate');
    expect(saturate().explanation.meaning).toContain('beyond ±448');
    expect(saturate().isDefault).toBe(true);
  });

  test('cover an edge that only a quantization_annotation describes', () => {
    const model = parseModel(`
      input x float[4]; const s float[] = 0.5; const z uint8[] = 3; y = Relu(x); output y float[4]`);
    const parameters = Object.entries({ SCALE_TENSOR: 's', ZERO_POINT_TENSOR: 'z' }).map(([key, value]) => ({
      key,
      value,
    }));
    model.graph.quantizationAnnotations.push({ tensorName: 'y', parameters });
    const { ask, id } = open(saveModel(model));
    expect(ask('explain', { value: id('value', 'y') }).formula).toBe('real = (q − 3) × 0.5');
  });

  test("tell the rows of a raw DQ apart, and cover the summary's badges", () => {
    const { ask, id } = openText(QUANTIZED);
    const title = (name) => ask('explain', { value: id('value', name), quantizer: id('node', 'real') }).title;
    expect(['x_scale', 'x_zero'].map(title)).toEqual(['Scale', 'Zero point']);
    expect(Object.fromEntries(ask('summary').precisions.int8.facts)).toMatchObject({ Range: '−128 to 127' });
  });
});

describe('a weight', () => {
  test('has statistics and pages, stored and dequantized', () => {
    const { ask, details } = openText(QUANTIZED);
    const value = details('value', 'w').weight;
    expect(ask('weight', { value }).dequantized.statistics).toMatchObject({ min: 0.25, max: 12 });
    expect(ask('weightPage', { value, start: 5, rows: 9 }).rows).toEqual([
      { index: [1, 2], stored: '6', dequantized: '12.0' },
    ]);
    expect(['x', 'x_scale'].map((name) => details('value', name).weight)).toEqual([undefined, undefined]);
  });

  test('is never exported over the model, nor under an id that now means another', async () => {
    const { model, id } = openText(QUANTIZED);
    const weight = { value: id('value', 'w'), name: 'w', form: 'stored' };
    const target = join(tempFolder(), 'w.npy');
    await expect(saveWeight(model, weight, model.file.path)).rejects.toThrow(/part of the model/);
    await expect(saveWeight(model, { ...weight, name: 'old' }, target)).rejects.toThrow(/no longer/);
    await saveWeight(model, weight, target);
    expect([...readFileSync(target).subarray(-6)]).toEqual([1, 2, 3, 4, 5, 6]);
  });
});

test('the data of an operator with its own scales says how it is quantized', () => {
  const { details } = openText(QUANTIZED);
  expect(texts(section(details('node', 'real'), 'Inputs').links[0].entries)).toEqual({
    quantized: 'uint8, per tensor',
  });
});
