import {
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { FileBytes } from '../../src/onnx/file-bytes';
import { lowestIrVersion } from '../../src/onnx/ir-version';
import { readModel } from '../../src/onnx/read-model';
import { writeModel } from '../../src/onnx/write-model';
import { saveModel, tempFolder } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';
import { field, int, modelOf } from './wire';

const layers = () =>
  parseModel('input x float[1,20]; a = MatMul(x, u); y = MatMul(a, v); output y float[1,600]', {
    u: randomTensor([20, 500]),
    v: randomTensor([500, 600], 2),
  });
const weightOf = (file, options?) => nodeNamed(readModel(file, options).model, 'y').input(1).tensor;

describe('a file that is no model', () => {
  it.each([
    ['empty', ''],
    ['Git LFS pointer.*git lfs pull', 'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n'],
    ['web page', '\n<!DOCTYPE html><html></html>'],
    ['PyTorch', 'PK\x03\x04\0\0\b\barchive/data.pkl'],
    ['ZIP', 'PK\x03\x04\0\0\b\breadme.txt'],
    ['GGUF', 'GGUF\x03\0\0\0'],
    ['safetensors', '\x10\x01\0\0\0\0\0\0{"weight":{}}'],
    ['text file', '{"error": "not found"}'],
    ['not an ONNX model', '\xff\xd8\xff\xe0\0\x10JFIF'],
  ])('is called %s', (what, content) => {
    const file = path.join(tempFolder(), 'model.onnx');
    writeFileSync(file, content, 'latin1');
    expect(() => readModel(file, { tolerant: true })).toThrow(new RegExp(`model.onnx is .*${what}`));
  });

  it('is refused when nested too deeply', () => {
    let graph = [field(2, 'g')];
    for (let level = 0; level < 500; level++)
      graph = [field(1, field(4, 'If'), field(5, field(1, 'g'), field(6, ...graph), int(20, 5)))];
    const file = path.join(tempFolder(), 'deep.onnx');
    writeFileSync(file, modelOf(graph));
    expect(() => readModel(file)).toThrow(/nests deeper than/);
  });
});

it('calls a cut-off file so, and still shows what is there when asked', () => {
  const file = saveModel(layers());
  truncateSync(file, 100_000);
  expect(() => readModel(file)).toThrow(/cut off after 100000 bytes/);
  const { model, problems } = readModel(file, { tolerant: true });
  expect([model.graph.nodeCount, problems[0].code]).toEqual([2, 'damaged-file']);
});

it('leaves weights on disk, and notices when the file changes under it', () => {
  const file = saveModel(layers());
  const weight = weightOf(file);
  expect(weight.data).toBeInstanceOf(FileBytes);
  writeFileSync(file, Buffer.concat([readFileSync(file), int(99, 1)]));
  expect(() => weight.floats()).toThrow(/changed while it was being read/);
});

describe('external data', () => {
  const saved = (folder = tempFolder()) => saveModel(layers(), folder, 'model.onnx', { externalData: true });

  it('runs, is aligned for mapping, and does not grow when saved twice', async () => {
    const file = saved();
    const size = statSync(`${file}.data`).size;
    writeModel(layers(), file, { externalData: true });
    expect([statSync(`${file}.data`).size, weightOf(file).data.offset]).toEqual([size, 65536]);
    expect(await agreement(layers(), file, { x: randomTensor([1, 20]) })).toBe(Infinity);
  });

  it('is named by its path when it is missing or short', () => {
    const file = saved();
    truncateSync(`${file}.data`, 70_000);
    expect(() => readModel(file)).toThrow(`${file}.data has 70000 bytes`);
    rmSync(`${file}.data`);
    expect(() => readModel(file)).toThrow(`${file}.data, which is missing`);
    expect(weightOf(file, { tolerant: true }).dims).toEqual([500, 600]);
  });

  it.each(['../secret', 'sub/../../secret', '..\\secret', '/secret', 'C:\\secret'])('cannot be at %s', (location) => {
    const file = saveModel(layers(), tempFolder(), 'model.onnx', { placeOf: () => ({ location, offset: 0 }) });
    expect(() => readModel(file)).toThrow(/outside its folder/);
  });

  it('follows the links of a Hugging Face cache, and others only with consent', () => {
    const repository = path.join(tempFolder(), 'models--org--name');
    const [snapshot, blobs] = [path.join(repository, 'snapshots', 'abc', 'onnx'), path.join(repository, 'blobs')];
    for (const folder of [snapshot, blobs]) mkdirSync(folder, { recursive: true });
    const linkOut = (file, target) => (renameSync(file, target), symlinkSync(target, file));
    const cached = saved(snapshot);
    linkOut(cached, path.join(blobs, '1'));
    linkOut(`${cached}.data`, path.join(blobs, '2'));
    expect(weightOf(cached).floats()).toHaveLength(300_000);

    const other = saved();
    linkOut(`${other}.data`, path.join(tempFolder(), 'elsewhere'));
    expect(() => readModel(other)).toThrow(/--follow-links/);
    expect(weightOf(other, { followLinks: true }).floats()).toHaveLength(300_000);
  });
});

it.each([
  ['opset 13; input x float[1]; y = Relu(x)', 7],
  ['opset 21; input x float[1]; y = Relu(x)', 10],
  ['opset 8; const w float[1] = 1; y = Relu(w)', 4],
  ['opset 17; const w int4[2] = 1 2; y = Shape(w)', 10],
])('needs the lowest IR version for "%s"', (text, version) => {
  expect(lowestIrVersion(parseModel(`${text}; output y float[1]`))).toBe(version);
});
