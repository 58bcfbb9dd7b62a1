import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { readFolder } from '../../src/data/folder/layout';
import { asOneFolder } from '../../src/extension/jobs/selection';
import { readModel } from '../../src/onnx/read-model';
import { quantloupe } from '../support/cli';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';
import { exportOf, filesIn, folderWith, job } from './support';

const layer = (seed = 1) =>
  parseModel('input x float[1,128]; y = MatMul(x, w); output y float[1,128]', { w: randomTensor([128, 128], seed) });
const x = randomTensor([1, 128], 9);

it("tells a repository's models from its variants, and its side files from other frameworks' weights", () => {
  const variants = ['O2', 'bnb4', 'fp16', 'q4f16', 'qint8_avx512', 'quantized', 'uint8'].map(
    (name) => `onnx/model_${name}.onnx`,
  );
  const sideFiles = ['1_Pooling/config.json', '2_Dense/model.safetensors', 'config.json', 'modules.json', 'vocab.txt'];
  const others = [
    'onnx/model.onnx',
    'onnx/model_fp16.onnx_data',
    'model.safetensors',
    'openvino/model.xml',
    '.git/HEAD',
  ];
  const root = folderWith(Object.fromEntries([...variants, ...sideFiles, ...others].map((name) => [name, ''])));
  expect(readFolder(root)).toEqual({ root, models: ['onnx/model.onnx'], variants, sideFiles });
  expect(readFolder(path.join(root, 'onnx')).root).toBe(root);
  expect(readFolder(folderWith({ 'net_fp16.onnx': '' })).models).toEqual(['net_fp16.onnx']);
});

describe('a batch', () => {
  const batch = () =>
    folderWith({ 'a.onnx': layer(1), 'more/b.onnx': layer(2), 'more/b.onnx.json': {}, 'holiday.png': '' });

  it.each([
    ['quantize', {}, 'quant', 35],
    ['fp16', {}, 'fp16', 55],
    ['optimize', {}, 'opt', 100],
    ['convert-opset', { opset: 19 }, 'opset19', 100],
  ])('goes through %s, with one summary', async (id, options, ending, floor) => {
    const folder = batch();
    const { report, view, outputFolder } = await job(id, { model: folder, ...options });
    expect(outputFolder).toBe(`${folder}.${ending}`);
    expect(filesIn(outputFolder)).toEqual(['a.onnx', 'more/b.onnx', 'more/b.onnx.json']);
    expect(view.headline).toMatch(/^Of 2 models, /);
    for (const { input, output } of report.files)
      expect(await agreement(input.path, output.path, { x })).toBeGreaterThan(floor);
  });

  it('is compared and timed file by file', async () => {
    const model = batch();
    const other = folderWith({ 'a.onnx': layer(1), 'more/b_fp16.onnx': layer(3) });
    const { models } = (await job('compare', { model, other })).report;
    expect(models.map(({ files, comparison }) => [files, comparison.outputs[0].sqnr > 100])).toEqual([
      [['a.onnx'], true],
      [['more/b_fp16.onnx'], false],
    ]);
    expect((await job('bench', { models: [model], runs: 2, footprint: false })).report.results).toHaveLength(2);
  });

  it('takes what is selected, and leaves its own result out the next time', async () => {
    const model = folderWith({ 'a.onnx': layer(), 'more/b.onnx': layer(), 'c.onnx': layer() });
    const { folder, files } = asOneFolder(['more', 'a.onnx'].map((name) => path.join(model, name)));
    const { outputFolder } = await job('quantize', { model: folder, files, verify: false });
    expect([outputFolder, filesIn(outputFolder)]).toEqual([
      path.join(model, 'export.quant'),
      ['a.onnx', 'more/b.onnx'],
    ]);
    expect(readFolder(model).models).toEqual(['a.onnx', 'c.onnx', 'more/b.onnx']);
  });

  it('leaves the earlier result as it was when its last model fails', async () => {
    const model = batch();
    const { outputFolder } = await job('fp16', { model, verify: false });
    const before = readFileSync(path.join(outputFolder, 'a.onnx'));
    await job('quantize', { model: path.join(model, 'a.onnx'), output: path.join(model, 'z.onnx'), verify: false });
    await expect(job('quantize', { model, output: outputFolder, force: true })).rejects.toThrow(
      /^z.onnx: .* Nothing was written/,
    );
    expect(readFileSync(path.join(outputFolder, 'a.onnx'))).toEqual(before);
    expect(readdirSync(path.dirname(model))).toEqual(['export', 'export.fp16']);
  });
});

it('replaces only an earlier result, and only when told to', async () => {
  const model = folderWith({ 'a.onnx': layer() });
  const output = path.join(path.dirname(model), 'out');
  const again = (options) => job('quantize', { model, output, verify: false, ...options });
  mkdirSync(output);
  await again({});
  await expect(again({})).rejects.toThrow('already exists');
  await again({ force: true, externalData: true });
  expect(filesIn(output)).toEqual(['a.onnx', 'a.onnx.data']);
  await again({ force: true });
  expect(filesIn(output)).toEqual(['a.onnx']);
  writeFileSync(path.join(output, 'thesis.txt'), '');
  await expect(again({ force: true })).rejects.toThrow('thesis.txt');
  for (const place of [model, path.dirname(model)])
    await expect(again({ force: true, output: place })).rejects.toThrow('holds an input');
});

it('copies the linked files of a snapshot in the Hugging Face cache, and refuses a link that leads elsewhere', async () => {
  const cache = folderWith({ 'models--a--b/blobs/1': layer(), 'models--a--b/blobs/2': { own: true }, secret: 'key' });
  const [model, output] = [path.join(cache, 'models--a--b/snapshots/abc'), `${cache}.out`];
  mkdirSync(model, { recursive: true });
  symlinkSync('../../blobs/1', path.join(model, 'model.onnx'));
  symlinkSync('../../blobs/2', path.join(model, 'config.json'));
  await job('quantize', { model, output, verify: false });
  expect(readFileSync(path.join(output, 'config.json'), 'utf8')).toBe('{"own":true}');
  symlinkSync('../../../secret', path.join(model, 'vocab.txt'));
  await expect(job('quantize', { model, output, force: true })).rejects.toThrow(
    /vocab.txt is a link .* --follow-links/,
  );
});

it('keeps the name of a data file', async () => {
  const model = folderWith({ 'config.json': {} });
  saveModel(layer(), model, 'model.onnx', { externalData: true, dataName: 'model.onnx_data' });
  const { outputFolder } = await job('quantize', { model });
  expect(filesIn(outputFolder)).toEqual(filesIn(model));
  expect(await agreement(layer(), path.join(outputFolder, 'model.onnx'), { x })).toBeGreaterThan(35);
});

it('gathers precisions under the names of Transformers.js, and declares data files', async () => {
  const model = folderWith({ 'model.onnx': layer(), 'config.json': { model_type: 'bert' } });
  const shared = { model, output: `${model}-web`, naming: 'transformers.js', force: true, verify: false };
  await job('quantize', shared);
  await job('quantize', { ...shared, mode: 'int4', externalData: true });
  await job('fp16', shared);
  const names = ['fp16.onnx', 'q4.onnx', 'q4.onnx_data', 'quantized.onnx'].map((name) => `onnx/model_${name}`);
  expect(filesIn(shared.output)).toEqual(['config.json', ...names]);
  expect(JSON.parse(readFileSync(path.join(shared.output, 'config.json'), 'utf8'))).toEqual({
    model_type: 'bert',
    'transformers.js_config': { use_external_data_format: { 'model_q4.onnx': 1 } },
  });
  expect(
    readModel(path.join(shared.output, names[1]))
      .model.graph.nodeList()
      .map(({ op }) => op),
  ).toEqual(['MatMulNBits']);
  await expect(job('bf16', shared)).rejects.toThrow('no name for this precision');
});

it('inspects and checks a folder from the command line', () => {
  const inspected = quantloupe('inspect', exportOf(), '--json').json();
  expect([inspected.files.length, inspected.pipelines[0].length, inspected.problems]).toEqual([4, 4, []]);
  const checked = quantloupe('check', exportOf({ 'encoder_model.onnx': undefined }));
  expect([checked.status, checked.stdout + checked.stderr]).toEqual([
    1,
    expect.stringContaining('has no encoder_model.onnx'),
  ]);
});
