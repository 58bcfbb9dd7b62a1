/** What exporters record about a model's images, in its metadata or in a file beside it. */
import { preprocessorConfig, type PreprocessorConfig } from '../model-config';
import type { ChannelOrder, PixelPreset, ResizeMode } from '../settings';
import type { Source } from '../source';
import type { Size } from './codec';

/** `config` is the file; the rest is from the metadata. */
export interface ModelHints {
  config: PreprocessorConfig;
  preset?: PixelPreset;
  order?: ChannelOrder;
  resize?: ResizeMode;
  size?: Size;
}

/** The values of ONNX's Image.NominalPixelRange. */
const PIXEL_RANGES = new Map<string | undefined, PixelPreset>([
  ['nominalrange_0_255', 'raw'],
  ['normalized_0_1', '0..1'],
  ['normalized_1_1', '-1..1'],
]);

export function modelHints({ model, settings }: Source): ModelHints {
  const config = preprocessorConfig(settings);
  if (/ultralytics/i.test(model.getMetadata('author') ?? '')) {
    const [height, width] = (model.getMetadata('imgsz')?.match(/[1-9]\d*/g) ?? []).map(Number);
    const resize = model.getMetadata('task') === 'classify' ? 'crop' : 'letterbox';
    return { config, preset: '0..1', order: 'rgb', resize, size: height && width ? { width, height } : undefined };
  }
  const format = model.getMetadata('Image.BitmapPixelFormat')?.toLowerCase();
  return {
    config,
    preset: PIXEL_RANGES.get(model.getMetadata('Image.NominalPixelRange')?.toLowerCase()),
    order: format?.startsWith('bgr') ? 'bgr' : format?.startsWith('rgb') ? 'rgb' : undefined,
  };
}

export function configuredSize({ size, crop_size, do_center_crop }: PreprocessorConfig): Size | undefined {
  const stated = (do_center_crop ? crop_size : undefined) ?? size;
  if (typeof stated === 'number') return { width: stated, height: stated };
  const [width, height] = [stated?.width ?? stated?.shortest_edge, stated?.height ?? stated?.shortest_edge];
  return width && height ? { width, height } : undefined;
}
