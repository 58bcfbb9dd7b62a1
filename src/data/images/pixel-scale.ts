/** How stored pixel values become the numbers that the model was trained on. */
import { isFloat, limitsOf } from '../../ir/element-type';
import { InputError } from '../../protocol/errors';
import { formatNumber } from '../../protocol/format';
import { usesOf } from '../input-uses';
import type { ModelInput } from '../model-inputs';
import { PIXEL_PRESETS, type ChannelOrder, type PixelPreset } from '../settings';
import { ASSUMED, choose, type Source } from '../source';
import type { ImageInput } from './image-input';
import type { ModelHints } from './model-hints';
import type { ProcessorConfig } from './processor-config';

/** (pixel − mean) / std on the scale of 0 to 255: one value for all channels, or one for each in the model's order. */
export interface PixelScale {
  mean: readonly number[];
  std: readonly number[];
  wording: string;
}

const PRESETS: Record<PixelPreset, PixelScale> = {
  imagenet: { mean: [123.675, 116.28, 103.53], std: [58.395, 57.12, 57.375], wording: "ImageNet's mean and deviation" },
  '0..1': { mean: [0], std: [255], wording: 'pixels scaled to 0..1' },
  '-1..1': { mean: [127.5], std: [127.5], wording: 'pixels scaled to -1..1' },
  raw: { mean: [0], std: [1], wording: 'pixels left at 0..255' },
};
/** Wider than 0..1 and narrower than ImageNet's range, so it is never the furthest from the truth of the three. */
const FALLBACK = '-1..1';

export function choosePixelScale(
  { settings, notes }: Source,
  { input, channels }: ImageInput,
  order: ChannelOrder,
  { config, preset: declared }: ModelHints,
): PixelScale {
  const preset = (name: PixelPreset | undefined): PixelScale | undefined => {
    const scale = name && PRESETS[name];
    return scale && order === 'bgr' ? { ...scale, mean: scale.mean.toReversed(), std: scale.std.toReversed() } : scale;
  };
  const custom = settings.mean !== undefined || settings.std !== undefined;
  if (custom && settings.preset) throw new InputError('--preset cannot be used with --mean or --std; choose one way.');
  const { value: scale, from } = choose(
    [
      { value: custom ? customScale(settings.mean, settings.std, channels) : preset(settings.preset) },
      { value: integerScale(input), from: "the input's type" },
      { value: scalesItself(input) ? PRESETS.raw : undefined, from: 'the graph, which scales them itself' },
      { value: config && configuredScale(config), from: config?.from },
      { value: preset(declared), from: "the model's metadata" },
    ],
    PRESETS[FALLBACK],
  );
  if (!isFloat(input.element) && !keepsIntegers(scale, input)) {
    throw new InputError(
      `The input "${input.name}" is ${input.element} and cannot hold scaled pixels; leave out --preset, --mean and --std.`,
    );
  }
  notes.state(scale.wording, from);
  if (from === ASSUMED) {
    notes.warn(
      `The model does not say how it wants pixels scaled, so ${FALLBACK} was assumed, and a wrong guess spoils calibration; ` +
        `set --preset (${PIXEL_PRESETS.join(', ')}), or --mean and --std.`,
    );
  }
  return scale;
}

function customScale(meanText: string | undefined, stdText: string | undefined, channels: number): PixelScale {
  const mean = numbersOf('--mean', meanText ?? '0', channels);
  const std = numbersOf('--std', stdText ?? '1', channels);
  if (std.some((value) => value <= 0)) throw new InputError(`--std cannot be "${stdText}"; it must be above 0.`);
  return scaleOf(mean, std, [...mean, ...std].some((value) => value > 1) ? 1 : 255);
}

function numbersOf(flag: string, text: string, channels: number): number[] {
  const values = (text.match(/[^\s,;[\]()]+/g) ?? []).map(Number);
  if ([1, channels].includes(values.length) && values.every(Number.isFinite)) return values;
  const each = channels > 1 ? `, or ${channels} separated by commas` : '';
  throw new InputError(`${flag} cannot be "${text}"; give one number with a decimal point${each}.`);
}

/** `unit` is the pixel value that counts as 1. */
function scaleOf(mean: readonly number[], std: readonly number[], unit: number): PixelScale {
  const list = (values: readonly number[]): string => values.map((value) => formatNumber(value, 6)).join(', ');
  return {
    mean: mean.map((value) => value * unit),
    std: std.map((value) => value * unit),
    wording: `mean ${list(mean)} and deviation ${list(std)} on pixels of 0..${formatNumber(255 / unit)}`,
  };
}

/** Undefined where the file asks for a mean and deviation that neither it nor its class gives. */
function configuredScale(config: ProcessorConfig): PixelScale | undefined {
  const { do_rescale, do_normalize, image_mean, image_std } = config;
  const unit = do_rescale === false ? 1 : 1 / (config.rescale_factor ?? 1 / 255);
  const offset = do_rescale !== false && config.rescale_offset ? 1 : 0;
  const normalizes = do_normalize ?? Boolean(image_mean ?? image_std);
  const [mean, std] = normalizes ? [image_mean, image_std] : [[0], [1]];
  if (!mean || !std || (!normalizes && (do_rescale ?? do_normalize ?? config.rescale_factor) === undefined))
    return undefined;
  // EfficientNet's processor divides by the deviation once more.
  const deviations = config.include_top ? std.map((value, at) => value * (image_std?.[at] ?? value)) : std;
  return scaleOf(
    mean.map((value) => value + offset),
    deviations,
    unit,
  );
}

function integerScale({ element }: ModelInput): PixelScale | undefined {
  if (element === 'int8') return { mean: [128], std: [1], wording: 'pixels shifted to -128..127' };
  return isFloat(element) ? undefined : PRESETS.raw;
}

function keepsIntegers({ mean, std }: PixelScale, { element }: ModelInput): boolean {
  const { min, max } = limitsOf(element);
  return std.every((value) => value === 1) && mean.every((value) => -value >= min && 255 - value <= max);
}

/** A first step such as x / 255 or x − 123.7 only makes sense on raw pixels. */
function scalesItself({ value }: ModelInput): boolean {
  const { arithmetic } = usesOf(value);
  if (!arithmetic) return false;
  const sizes = arithmetic.operand.map((operand) => Math.abs(arithmetic.op === 'Mul' ? 1 / operand : operand));
  return sizes.every((size) => size >= 50 && size <= 257);
}
