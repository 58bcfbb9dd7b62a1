/** What exporters record about a model's images, in its metadata or in a file beside it. */
import type { ChannelOrder, PixelPreset, ResizeMode } from '../settings';
import type { Source } from '../source';
import type { Size } from './codec';
import { processorConfig, type ProcessorConfig } from './processor-config';

/** All but `config` is from the metadata. */
export interface ModelHints {
  config?: ProcessorConfig;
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
  const config = processorConfig(settings);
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
