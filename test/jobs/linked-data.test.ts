/** Models whose files are links, which ONNX Runtime would refuse by itself. */
import { mkdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { expectSameBytes } from '../support/bytes';
import { quantloupe } from '../support/cli';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';

function savedIn(folder: string): string {
  mkdirSync(folder, { recursive: true });
  const model = parseModel('input x float[N,64]; y = MatMul(x, w); output y float[N,64]', {
    w: randomTensor([64, 64]),
  });
  return saveModel(model, folder, 'model.onnx', { externalData: true });
}

function moveAndLink(file: string, target: string): string {
  mkdirSync(path.dirname(target), { recursive: true });
  renameSync(file, target);
  symlinkSync(path.relative(path.dirname(file), target), file);
  return target;
}

/** As huggingface_hub lays it out: a link to the repository's blob, which links to the one that repositories share. */
function snapshot(dataAt = 'blobs/bb/bb02'): string {
  const cache = tempFolder();
  const repository = path.join(cache, 'models--org--name');
  const model = savedIn(path.join(repository, 'snapshots', 'abc', 'onnx'));
  moveAndLink(moveAndLink(model, path.join(repository, 'blobs', '1')), path.join(cache, 'blobs/aa/aa01'));
  moveAndLink(moveAndLink(`${model}.data`, path.join(repository, 'blobs', '2')), path.join(cache, dataAt));
  return model;
}

function quantized(model: string, ...flags: string[]): Buffer {
  const output = path.join(tempFolder(), 'out.onnx');
  expect(quantloupe('quantize', model, '-o', output, ...flags)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/\d dB/),
  });
  return readFileSync(output);
}

it('quantizes and verifies a snapshot in the Hugging Face cache as it does plain files', () => {
  expectSameBytes(quantized(snapshot()), quantized(savedIn(tempFolder())));
});

it('times a snapshot, and loads it in a process of its own', () => {
  const { results, warnings } = quantloupe('bench', snapshot(), '--runs', '3', '--json').json();
  expect(warnings.join()).not.toMatch(/could not be measured/);
  expect(results[0]).toHaveProperty('loadMs');
});

it.each(['token', 'blobs-old/bb02', 'models--org--other/blobs/2'])('refuses a blob that links on to %s', (place) => {
  expect(quantloupe('quantize', snapshot(place))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--follow-links'),
  });
});

it('compares a model whose data lies elsewhere, with consent', () => {
  const { status, json } = quantloupe(
    'compare',
    snapshot('elsewhere/data'),
    savedIn(tempFolder()),
    '--follow-links',
    '--json',
  );
  expect(status).toBe(0);
  expect(json().reason).toBe('"y" is identical');
});
