/** What exporters record about a model's images, in its metadata or in a file beside it. */
import { modelConfig, PREPROCESSOR_FILE, preprocessorConfig, type PreprocessorConfig } from '../model-config';
import type { ChannelOrder, DataSettings, PixelPreset, ResizeMode } from '../settings';
import type { Source } from '../source';
import type { Size } from './codec';

/** `config` is from `configFile`; the rest is from the metadata. */
export interface ModelHints {
  config: PreprocessorConfig;
  configFile: string;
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
  const beside = imageConfig(settings);
  if (/ultralytics/i.test(model.getMetadata('author') ?? '')) {
    const [height, width] = (model.getMetadata('imgsz')?.match(/[1-9]\d*/g) ?? []).map(Number);
    const resize = model.getMetadata('task') === 'classify' ? 'crop' : 'letterbox';
    return { ...beside, preset: '0..1', order: 'rgb', resize, size: height && width ? { width, height } : undefined };
  }
  const format = model.getMetadata('Image.BitmapPixelFormat')?.toLowerCase();
  return {
    ...beside,
    preset: PIXEL_RANGES.get(model.getMetadata('Image.NominalPixelRange')?.toLowerCase()),
    order: format?.startsWith('bgr') ? 'bgr' : format?.startsWith('rgb') ? 'rgb' : undefined,
  };
}

/** An image processor's file, or else timm's section of config.json in the same terms. */
function imageConfig(settings: DataSettings): Pick<ModelHints, 'config' | 'configFile'> {
  const config = preprocessorConfig(settings);
  const timm = modelConfig(settings).pretrained_cfg;
  if (!timm || describesImages(config)) return { config, configFile: PREPROCESSOR_FILE };
  const [, height, width] = timm.input_size ?? [];
  return {
    config: {
      size: { height, width },
      image_mean: timm.mean,
      image_std: timm.std,
      do_center_crop: timm.crop_mode !== 'squash',
    },
    configFile: 'config.json',
  };
}

export function describesImages({ size, crop_size, image_mean, do_rescale }: PreprocessorConfig): boolean {
  return [size, crop_size, image_mean, do_rescale].some((field) => field !== undefined);
}

export function configuredSize({ size, crop_size, do_center_crop }: PreprocessorConfig): Size | undefined {
  const stated = (do_center_crop ? crop_size : undefined) ?? size;
  if (typeof stated === 'number') return { width: stated, height: stated };
  const [width, height] = [stated?.width ?? stated?.shortest_edge, stated?.height ?? stated?.shortest_edge];
  return width && height ? { width, height } : undefined;
}
