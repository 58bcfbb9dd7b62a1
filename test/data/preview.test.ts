import path from 'node:path';
import sharp from 'sharp';
import { expect, it, vi } from 'vitest';
import { openData } from '../../src/jobs/data/open-data';
import { previewData } from '../../src/jobs/preview-data';
import { saveModel } from '../support/files';
import { folderOf, taking, tokenizer } from './support';

vi.mock('../../src/runtime/binding', () => ({
  loadBinding() {
    throw new Error('A preview must not load ONNX Runtime.');
  },
}));

const PIXELS = [255, 51, 0, 0, 10, 200];
const images = async () =>
  folderOf({
    'a.png': await sharp(Buffer.from(PIXELS), { raw: { width: 2, height: 1, channels: 3 } })
      .png()
      .toBuffer(),
  });

it('shows the processed image in its own colours', async () => {
  const model = saveModel(taking('x float[N,3,1,2]'));
  const preview = await previewData({
    model,
    data: await images(),
    preset: '-1..1',
    channelOrder: 'bgr',
    mode: 'int8',
  });
  expect(preview).toMatchObject({
    kind: 'images',
    description:
      '1 sample from 1 image; 2 wide and 1 high (from the model); stretched to fit (assumed); BGR; channels first; pixels scaled to -1..1',
    warnings: [],
    inputs: [{ name: 'x', type: 'float', shape: [1, 3, 1, 2], range: { min: -1, max: 1 } }],
  });
  expect([
    ...(await sharp(Buffer.from(preview.image.split(',')[1], 'base64'))
      .raw()
      .toBuffer()),
  ]).toEqual(PIXELS);
});

it('names the kind of data along with a problem, and shows tokens once it is solved', async () => {
  const folder = folderOf({ 'a.txt': 'b a', 'tokenizer.json': tokenizer() });
  const options = { model: saveModel(taking('x int64[N,T]')), data: path.join(folder, 'a.txt') };
  expect(await previewData(options)).toMatchObject({ kind: 'text', problem: expect.stringContaining('--tokenizer') });
  expect((await previewData({ ...options, tokenizer: folder })).tokens).toEqual(['[CLS]', 'b', 'a', '[SEP]']);
});

it('warns of an option for another kind of data', async () => {
  const warn = vi.fn();
  const options = { model: 'model.onnx', data: await images(), preset: 'raw', sampleRate: 8000 };
  await openData(options, taking('x float[N,3,1,2]'), { warn, progress: vi.fn() });
  expect(warn.mock.calls).toEqual([['--sample-rate was ignored: it is for audio, and the data is images.']]);
});
