/** An image processor's preprocessor_config.json, completed with the defaults of its class in Transformers. */
import * as z from 'zod';
import { lenient, modelConfig, PREPROCESSOR_FILE, preprocessorFields } from '../model-config';
import type { DataSettings } from '../settings';
import { FILTER_NAMES } from './resize';

const length = z.number().int().positive();
const flag = lenient(z.boolean());
const perChannel = (value: z.ZodNumber): z.ZodType<number[]> =>
  z.union([value.transform((all) => [all]), z.array(value).min(1)]);

const SIDES = z.object({
  height: lenient(length),
  width: lenient(length),
  shortest_edge: lenient(length),
  longest_edge: lenient(length),
  max_height: lenient(length),
  max_width: lenient(length),
});
export type Sides = z.output<typeof SIDES>;
const pair = z.tuple([length, length]).transform(([height, width]): Sides => ({ height, width }));
const square = z.union([length.transform((side): Sides => ({ height: side, width: side })), pair, SIDES]);

const FIELDS = z.object({
  do_convert_rgb: flag,
  do_resize: flag,
  size: lenient(z.union([length, pair, SIDES])),
  max_size: lenient(length),
  resample: lenient(
    z
      .number()
      .int()
      .min(0)
      .max(FILTER_NAMES.length - 1),
  ),
  crop_pct: lenient(z.number().min(0.1)),
  keep_aspect_ratio: flag,
  ensure_multiple_of: lenient(length),
  size_divisor: lenient(z.number().int().min(0)),
  do_thumbnail: flag,
  do_center_crop: flag,
  crop_size: lenient(square),
  do_pad: flag,
  pad_size: lenient(square),
  do_rescale: flag,
  rescale_factor: lenient(z.number().positive()),
  rescale_offset: flag,
  do_normalize: flag,
  image_mean: lenient(perChannel(z.number())),
  image_std: lenient(perChannel(z.number().positive())),
  include_top: flag,
  do_flip_channel_order: flag,
});
type Fields = z.output<typeof FIELDS>;

/** What a class does that no field states. */
interface Habits {
  /** A `size` of one number is the shorter side, not both. */
  bySide?: boolean;
  /** From this size on, `crop_pct` does not count and the image is stretched. */
  stretchesFrom?: number;
  /** Sides are rounded down to `size_divisor`, not up. */
  roundsDown?: boolean;
  /** An odd margin is split as torchvision does it. */
  cropsToEven?: boolean;
}

export interface ProcessorConfig extends Omit<Fields, 'size'>, Habits {
  size?: Sides;
  /** The file that it is from. */
  from: string;
  /** Fields that are there but not followed. */
  ignored: string[];
}

const BICUBIC = FILTER_NAMES.indexOf('bicubic');
const HALF = { image_mean: [0.5], image_std: [0.5] };
const IMAGENET = { image_mean: [0.485, 0.456, 0.406], image_std: [0.229, 0.224, 0.225] };
const OPENAI = { image_mean: [0.48145466, 0.4578275, 0.40821073], image_std: [0.26862954, 0.26130258, 0.27577711] };
const CROPS = { do_center_crop: true, crop_size: { height: 224, width: 224 } };
const DETR = { ...IMAGENET, size: 800, max_size: 1333, bySide: true, do_pad: true };

/** By the start of the class's name, or by `model_type` for a file that names no class. */
const CLASSES: [names: string, defaults: Fields & Habits][] = [
  ['vit vitmae vitmsn swin swinv2 dinat layoutlmv3', { ...HALF, size: 224 }],
  ['siglip', { ...HALF, size: 224, resample: BICUBIC }],
  ['deit beit data2vecvision', { ...HALF, ...CROPS, size: 256, resample: BICUBIC }],
  [
    'bit dinov2 focalnet hiera clip chineseclip',
    { ...OPENAI, ...CROPS, size: 224, bySide: true, resample: BICUBIC, do_convert_rgb: true },
  ],
  ['convnext convnextv2 resnet regnet cvt', { ...HALF, size: 384, bySide: true, crop_pct: 0.875, stretchesFrom: 384 }],
  ['levit', { ...IMAGENET, ...CROPS, size: 224, bySide: true, crop_pct: 0.875, resample: BICUBIC }],
  ['poolformer', { ...IMAGENET, ...CROPS, size: 224, bySide: true, crop_pct: 0.9, resample: BICUBIC }],
  ['mobilenetv1 mobilenetv2', { ...HALF, ...CROPS, size: 256, bySide: true }],
  [
    'mobilevit mobilevitv2',
    {
      ...CROPS,
      crop_size: { height: 256, width: 256 },
      size: 224,
      bySide: true,
      do_normalize: false,
      do_flip_channel_order: true,
    },
  ],
  ['efficientnet', { ...HALF, size: 346, resample: 0, include_top: true }],
  ['detr conditionaldetr deformabledetr groundingdino tabletransformer', DETR],
  ['yolos', { ...DETR, size_divisor: 16, roundsDown: true }],
  ['maskformer mask2former', { ...DETR, size_divisor: 32 }],
  ['rtdetr', { size: 640, do_normalize: false }],
  ['segformer upernet', { ...IMAGENET, size: 512 }],
  ['dpt depthanything', { ...HALF, size: 384, resample: BICUBIC }],
  ['blip', { ...OPENAI, size: 384, resample: BICUBIC, do_convert_rgb: true }],
];
/** Steps that only a few processors have. */
const NOT_DONE = ['do_align_long_axis', 'do_crop_margin', 'do_image_splitting', 'do_pan_and_scan', 'do_color_quantize'];

/** An image processor's file, or else timm's section of config.json in the same terms. */
export function processorConfig(settings: DataSettings): ProcessorConfig | undefined {
  const raw = preprocessorFields(settings, 'image_processor');
  const stated = FIELDS.parse(raw);
  const { size, crop_size, image_mean, do_rescale, do_resize } = stated;
  const className = [raw.image_processor_type, raw.feature_extractor_type].find((name) => typeof name === 'string');
  const statesImages = [size, crop_size, image_mean, do_rescale, do_resize].some((field) => field !== undefined);
  const defaults = defaultsOf(className ?? (statesImages ? modelConfig(settings).model_type : undefined));
  if (!statesImages && !defaults) return timmConfig(settings);

  const set = Object.entries(stated).filter(([, value]) => value !== undefined);
  const fields: Fields & Habits = { ...(defaults && { do_rescale: true, ...defaults }), ...Object.fromEntries(set) };
  const unreadable = Object.keys(FIELDS.shape).filter(
    (name) => (raw[name] ?? undefined) !== undefined && !set.some(([read]) => read === name),
  );
  // Each class has its own way to pad without a size.
  const padsOddly = !defaults && stated.do_pad && !stated.pad_size && !stated.do_thumbnail;
  return {
    ...fields,
    size: sidesOf(fields, defaults !== undefined, Array.isArray(raw.size)),
    from: PREPROCESSOR_FILE,
    ignored: [...unreadable, ...NOT_DONE.filter((name) => raw[name] === true), ...(padsOddly ? ['do_pad'] : [])],
  };
}

function defaultsOf(name = ''): (Fields & Habits) | undefined {
  const family = name.toLowerCase().replace(/(imageprocessor|featureextractor).*|[_-]/g, '');
  return CLASSES.find(([names]) => names.split(' ').includes(family))?.[1];
}

/** Older files give the size as one number or a list, whose meaning depends on the class. */
function sidesOf(fields: Fields & Habits, knownClass: boolean, listed: boolean): Sides | undefined {
  const { size, bySide, max_size, crop_pct, do_center_crop, do_thumbnail } = fields;
  if (typeof size !== 'number') return listed && do_thumbnail ? { width: size?.height, height: size?.width } : size;
  const shorter = knownClass ? bySide : (max_size ?? crop_pct ?? do_center_crop);
  return shorter ? { shortest_edge: size, longest_edge: max_size } : { height: size, width: size };
}

function timmConfig(settings: DataSettings): ProcessorConfig | undefined {
  const timm = modelConfig(settings).pretrained_cfg;
  if (!timm) return undefined;
  const [, height, width] = timm.input_size ?? [];
  const filter = FILTER_NAMES.findIndex((name) => name === timm.interpolation);
  return {
    size: timm.crop_mode === 'squash' || height !== width ? { height, width } : { shortest_edge: height },
    crop_pct: timm.crop_pct ?? 1,
    cropsToEven: true,
    resample: filter < 0 ? undefined : filter,
    image_mean: timm.mean,
    image_std: timm.std,
    from: 'config.json',
    ignored: [],
  };
}
