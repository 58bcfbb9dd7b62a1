import sharp from 'sharp';
import { expect, it } from 'vitest';
import { load, taking } from './support';

const NOISE = await sharp(Buffer.from(Array.from({ length: 37 * 23 * 3 }, (_, at) => (at * at * 7 + at * 13) % 251)), {
  raw: { width: 37, height: 23, channels: 3 },
})
  .png()
  .toBuffer();
const OPEN = ['x float[N,3,H,W]'];

const read = (beside, inputs = OPEN, settings = {}, image = NOISE) =>
  load({ 'a.png': image }, taking(...inputs), { beside, ...settings });
const processor = (name, fields = {}) => ({
  'preprocessor_config.json': { image_processor_type: `${name}ImageProcessor`, ...fields },
});
/** Changes with any value, and with where it is. */
const checksum = (tensor) => tensor.numbers().reduce((sum, value, at) => sum + value * Math.sin(at), 0);

// The shapes and checksums are those of Transformers 4.57.
it.each([
  ['ViT', { size: 16, image_mean: 0.4, image_std: 0.25 }, [16, 16], -2.243],
  ['ViT', { size: { height: 30, width: 12 }, resample: 0, do_normalize: false }, [30, 12], 9.554],
  ['ViT', { size: { height: 30, width: 12 }, resample: 1, do_normalize: false }, [30, 12], 0.555],
  ['ViT', { size: { height: 30, width: 12 }, resample: 4, do_normalize: false }, [30, 12], 1.534],
  ['ViT', { size: { height: 30, width: 12 }, resample: 5, do_normalize: false }, [30, 12], 1.24],
  ['ConvNext', { size: 14, crop_pct: 0.8, resample: 3 }, [14, 14], -1.451],
  ['ConvNext', { size: 384 }, [384, 384], -2.417],
  ['Bit', { size: { shortest_edge: 18 }, crop_size: 15 }, [15, 15], 16.976],
  ['Bit', { size: 10, crop_size: 13 }, [13, 13], 9.233],
  ['Detr', { size: { shortest_edge: 30, longest_edge: 100 } }, [30, 48], 34.812],
  ['Detr', { size: { shortest_edge: 30, longest_edge: 41 } }, [25, 41], 2.035],
  ['Detr', { size: 20, max_size: 25 }, [16, 25], 2.407],
  ['Detr', { size: { max_height: 20, max_width: 20 }, pad_size: { height: 20, width: 20 } }, [20, 20], -0.829],
  ['DPT', { size: 28, keep_aspect_ratio: true, ensure_multiple_of: 7 }, [28, 42], 24.82],
  ['MobileViT', { size: 20, crop_size: 16 }, [16, 16], -1.316],
  ['EfficientNet', { size: 16, rescale_offset: true }, [16, 16], -20.289],
  ['ViT', { do_resize: false, do_rescale: false }, [23, 37], -5137.665],
])('prepares an image as %s does with %j', async (name, fields, dims, expected) => {
  const { x } = await read(processor(name, fields));
  expect(x[0].dims).toEqual([1, 3, ...dims]);
  expect(Math.abs(checksum(x[0]) - expected)).toBeLessThan(2e-3);
});

it.each([
  { 'preprocessor_config.json': { feature_extractor_type: 'ConvNextFeatureExtractor', size: 14 } },
  { 'preprocessor_config.json': { size: 14 }, 'config.json': { model_type: 'resnet' } },
  { 'preprocessor_config.json': { size: 14, crop_pct: 0.875, image_mean: 0.5, image_std: 0.5 } },
  { 'processor_config.json': { image_processor: { image_processor_type: 'ConvNextImageProcessorFast', size: 14 } } },
])('understands %j in the same way', async (beside) => {
  expect((await read(beside)).shown()).toEqual((await read(processor('ConvNext', { size: 14 }))).shown());
});

it('keeps the share that is cropped in a frame of another size', async () => {
  const fixed = await read(processor('ConvNext', { size: 64, crop_pct: 0.5 }), ['x float[N,3,16,16]']);
  expect(fixed.shown()).toEqual((await read(processor('ConvNext', { size: 16, crop_pct: 0.5 }))).shown());
});

it('masks the padding', async () => {
  const beside = processor('Detr', { size: { max_height: 4, max_width: 4 }, pad_size: 4 });
  const data = await read(beside, [...OPEN, 'pixel_mask int64[N,H,W]']);
  expect(data.shown().pixel_mask).toBe('[1,4,4] 1,1,1,1,1,1,1,1,0,0,0,0,0,0,0,0');
});

it('drops transparency where the processor does', async () => {
  const background = { r: 0, g: 51, b: 0, alpha: 0 };
  const clear = await sharp({ create: { width: 1, height: 1, channels: 4, background } })
    .png()
    .toBuffer();
  const beside = processor('Bit', { size: 1, crop_size: 1 });
  expect((await read(beside, ['x uint8[N,3,H,W]'], {}, clear)).shown().x).toBe('[1,3,1,1] 0,51,0');
});

it('names the fields that it cannot follow', async () => {
  const { warnings } = await read(
    processor('ViT', { size: 8, image_std: 'one', pad_size: null, do_crop_margin: true }),
  );
  expect(warnings).toEqual([expect.stringContaining('without image_std, do_crop_margin of')]);
});

it('refuses a size that would not fit in memory', async () => {
  await expect(read(processor('ViT', { size: 1e6 }))).rejects.toThrow(/over the limit; set --image-size/);
});
