import fc from 'fast-check';
import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import { decodeBmp } from '../../src/data/images/bmp';
import { InputError } from '../../src/protocol/errors';
import { parseModel } from '../support/graph-text';
import { load, taking } from './support';

const plain = (width, height, background = { r: 255, g: 51, b: 0 }, channels = 3) =>
  sharp({ create: { width, height, channels, background } });
const redBlue = () => sharp(Buffer.from([255, 0, 0, 0, 0, 255]), { raw: { width: 2, height: 1, channels: 3 } });
const orange = await plain(1, 1).png().toBuffer();
const near = (values, digits = 4) => values.map((value) => expect.closeTo(value, digits));

function expectLevels(tensor, expected, tolerance) {
  const errors = tensor.numbers().map((value, at) => Math.abs(value - expected[at]));
  expect(Math.max(...errors)).toBeLessThanOrEqual(tolerance);
}

function bmp({ width, height, bits, compression = 0, table = [], body }) {
  const header = Buffer.alloc(54);
  header.write('BM');
  for (const [at, value] of [
    [10, 54 + table.length],
    [14, 40],
    [18, width],
    [22, height],
    [28, bits],
    [30, compression],
  ])
    header.writeInt32LE(value, at);
  return Buffer.concat([header, Buffer.from(table), Buffer.from(body)]);
}

it.each([
  ['a.PNG', () => plain(8, 8).png(), [255, 51, 0], 0],
  ['deep/er/a.JpEg', () => plain(8, 8).jpeg({ quality: 100 }), [255, 51, 0], 2],
  ['a.webp', () => plain(8, 8).webp({ lossless: true }), [255, 51, 0], 0],
  ['a.tif', () => plain(8, 8).tiff({ compression: 'lzw' }), [255, 51, 0], 0],
  ['16-bit.png', () => plain(8, 8).toColourspace('rgb16').png(), [255, 51, 0], 0],
  ['grey.png', () => plain(8, 8, '#404040').toColourspace('b-w').png(), [64, 64, 64], 0],
  ['grey16.png', () => plain(8, 8, '#404040').toColourspace('grey16').png(), [64, 64, 64], 1],
  ['clear.png', () => plain(8, 8, { r: 0, g: 0, b: 0, alpha: 0 }, 4).png(), [255, 255, 255], 0],
  ['cmyk.jpg', () => plain(8, 8, '#b08060').toColourspace('cmyk').jpeg(), [176, 128, 96], 8],
])('reads %s', async (name, image, colour, tolerance) => {
  const { x } = await load({ [name]: await image().toBuffer() }, taking('x uint8[N,1,1,3]'));
  expectLevels(x[0], colour, tolerance);
});

it('turns a photo upright', async () => {
  const photo = await redBlue().withMetadata({ orientation: 8 }).png().toBuffer();
  expect((await load({ 'a.png': photo }, taking('x uint8[N,H,W,3]'))).shown().x).toBe('[1,2,1,3] 0,0,255,255,0,0');
});

describe('BMP', () => {
  const table = [0, 0, 255, 0, 255, 0, 0, 0];
  const forms = {
    '24-bit': { bits: 24, body: [255, 0, 0, 255, 0, 0, 0, 0, 0, 0, 255, 255, 0, 0, 0, 0] },
    '32-bit, top down': { bits: 32, height: -2, body: [0, 0, 255, 0, 255, 0, 0, 0, 255, 0, 0, 0, 255, 0, 0, 0] },
    '5-6-5': {
      bits: 16,
      compression: 3,
      table: [0, 248, 0, 0, 224, 7, 0, 0, 31, 0, 0, 0],
      body: [31, 0, 31, 0, 0, 248, 31, 0],
    },
    '1-bit': { bits: 1, table, body: [0xc0, 0, 0, 0, 0x40, 0, 0, 0] },
    RLE8: { bits: 8, compression: 1, table, body: [2, 1, 0, 0, 0, 3, 0, 1, 0, 0, 0, 1] },
    RLE4: { bits: 4, compression: 2, table, body: [2, 0x11, 0, 0, 2, 0x01, 0, 1] },
  };
  const fileOf = (form) => bmp({ width: 2, height: 2, ...form });

  it.each(Object.entries(forms))('%s', async (_, form) => {
    const { x } = await load({ 'a.bmp': fileOf(form) }, taking('x uint8[N,2,2,3]'));
    expect(x[0].numbers()).toEqual([255, 0, 0, 0, 0, 255, 0, 0, 255, 0, 0, 255]);
  });

  it('refuses a huge declared size before making room for it', () => {
    expect(() => decodeBmp(fileOf({ ...forms.RLE8, width: 1e5, height: 1e5 }))).toThrow(/pixel limit/);
  });

  it('reads mutated files or refuses them with a message', async () => {
    const model = taking('x uint8[N,2,2,3]');
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...Object.values(forms)), fc.nat(), fc.nat(40), async (form, at, byte) => {
        const bytes = fileOf(form);
        bytes[at % bytes.length] = byte;
        await load({ 'a.bmp': bytes }, model).catch((error) => expect(error).toBeInstanceOf(InputError));
      }),
      { seed: 1, numRuns: 100 },
    );
  });
});

it.each([
  [{}, [1, -0.6, -1]],
  [{ preset: '0..1', channelOrder: 'bgr' }, [0, 0.2, 1]],
  [{ preset: 'imagenet' }, [(1 - 0.485) / 0.229, (0.2 - 0.456) / 0.224, -0.406 / 0.225]],
  [{ preset: 'imagenet', channelOrder: 'bgr' }, [-0.406 / 0.225, (0.2 - 0.456) / 0.224, (1 - 0.485) / 0.229]],
  [{ mean: '0.5', std: '0.5, 0.1, 0.25' }, [1, -3, -2]],
  [{ mean: '104,117,123', channelOrder: 'bgr' }, [-104, -66, 132]],
  [{ beside: { 'preprocessor_config.json': { image_mean: [0, 0, 0.5], image_std: [0.5, 1, 1] } } }, [2, 0.2, -0.5]],
])('scales pixels by %j', async (settings, expected) => {
  const { x, warnings } = await load({ 'a.png': orange }, taking('x float[N,3,1,1]'), settings);
  expect(x[0].numbers()).toEqual(near(expected));
  expect(warnings).toEqual(Object.keys(settings).length ? [] : [expect.stringContaining('--preset')]);
});

it('leaves pixels raw for a graph that scales them, and follows metadata', async () => {
  const scaling = parseModel('input x float[N,3,1,1]; const full float[] = 255; y = Div(x, full); output y float');
  expect((await load({ 'a.png': orange }, scaling)).x[0].numbers()).toEqual([255, 51, 0]);
  const marked = taking('x float[N,3,1,1]');
  marked.setMetadata('Image.BitmapPixelFormat', 'Bgr8');
  marked.setMetadata('Image.NominalPixelRange', 'Normalized_0_1');
  expect((await load({ 'a.png': orange }, marked)).x[0].numbers()).toEqual(near([0, 0.2, 1]));
});

it.each([
  ['x float[N,3,H,W]', [70, 50], {}, [1, 3, 50, 70]],
  ['x float[N,3,H,W]', [2048, 100], {}, [1, 3, 50, 1024]],
  ['x float[N,3,48,W]', [60, 24], {}, [1, 3, 48, 120]],
  ['x float[N,3,48,W]', [60, 24], { imageSize: '320' }, [1, 3, 48, 320]],
  ['x float[N,H,W,3]', [9, 9], { imageSize: '6x4' }, [1, 4, 6, 3]],
  ['x float[N,28,28]', [9, 9], {}, [1, 28, 28]],
  ['x float16[2,1,5,6]', [9, 9], {}, [2, 1, 5, 6]],
  ['x float[A,B,C,D]', [9, 8], { layout: 'nhwc' }, [1, 8, 9, 3]],
])('feeds %s from an image of %j with %j', async (input, size, settings, dims) => {
  const { x } = await load(
    {
      'a.png': await plain(...size)
        .png()
        .toBuffer(),
    },
    taking(input),
    settings,
  );
  expect(x[0].dims).toEqual(dims);
});

it('rounds open sizes to the stride of a model that scales up again, and tells a detector the size', async () => {
  const model = parseModel(`input x float[N,3,H,W]; input im_shape float[N,2]
    const scales float[4] = 1 1 2 2; y = Resize(x, , scales); output y float`);
  const data = await load({ 'a.png': await plain(100, 50).png().toBuffer() }, model);
  expect([data.x[0].dims, data.shown().im_shape]).toEqual([[1, 3, 64, 96], '[1,2] 64,96']);
});

it.each([
  ['letterbox', 'x uint8[1,1,3,3]', [114, 114, 114, 10, 20, 30, 114, 114, 114], 0],
  ['crop', 'x uint8[1,1,1,1]', [20], 0],
  ['stretch', 'x uint8[1,1,2,3]', [10, 20, 30, 10, 20, 30], 0],
])('fits by %s', async (resize, input, expected, tolerance) => {
  const image = await sharp(Buffer.from([10, 20, 30]), { raw: { width: 3, height: 1, channels: 1 } })
    .png()
    .toBuffer();
  const { x } = await load({ 'a.png': image }, taking(input), { resize, layout: 'nchw' });
  expectLevels(x[0], expected, tolerance);
});

it.each([
  [['cat', 'Dog', 'ant'], {}, [1, 2, 0]],
  [['2', '0'], {}, [0, 2]],
  [['cat', 'dog'], { 'config.json': { id2label: { 0: 'dog', 2: 'cat' } } }, [2, 0]],
  [['monday', 'tuesday'], {}, []],
  [['2023', '2024'], {}, []],
])('takes labels from the folders %j only where they fit the model', async (folders, beside, labels) => {
  const model = parseModel('input x float[N,3,1,1]; y = Flatten(x); output y float[N,3]');
  const files = Object.fromEntries(folders.map((name) => [`val/${name}/a.png`, orange]));
  expect((await load(files, model, { beside })).labels).toEqual(labels);
});

it('skips and counts strays and unreadable images', async () => {
  const files = { 'a.png': orange, 'b.png': '<html>', 'a.txt': '0', 'b.txt': '1', 'c.txt': '2', '.DS_Store': '' };
  const { count, description } = await load(files, taking('x float[N,3,1,1]'));
  expect([count, description]).toEqual([1, expect.stringMatching(/1 unreadable file skipped; 4 other files skipped$/)]);
});

it.each([
  [['x int64[N,T]'], {}, /holds images, but the model takes "x" int64\[N, T\]/],
  [['x float[N,3,4,4]', 'ids int64[N,T]'], {}, /also takes "ids"/],
  [['x float[N,3,4,4]'], { imageSize: '8' }, /--image-size cannot be "8", as the model takes/],
  [['x float[N,3,4,4]'], { mean: '1,2' }, /--mean cannot be "1,2"/],
  [['x uint8[N,3,4,4]'], { preset: '0..1' }, /cannot hold scaled pixels/],
])('refuses %j with %j', async (inputs, settings, message) => {
  await expect(load({ 'a.png': orange }, taking(...inputs), settings)).rejects.toThrow(message);
});
