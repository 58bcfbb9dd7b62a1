import type { ChannelOrder } from '../settings';
import type { ImageInput } from './image-input';
import type { PixelScale } from './pixel-scale';

/** Converts between 8-bit RGB and one image's values as the model takes them. */
export class PixelFormat {
  constructor(
    private readonly image: Pick<ImageInput, 'channels' | 'layout'>,
    private readonly order: ChannelOrder,
    private readonly scale: PixelScale,
  ) {}

  /** Pixels where `mask` is 0 become zeros. */
  write(rgb: Uint8Array, mask: Uint8Array, target: Float32Array): void {
    const count = rgb.length / 3;
    for (let channel = 0; channel < this.image.channels; channel++) {
      const { start, step, mean, std, colour } = this.plane(channel, count);
      const table = new Float32Array(256).map((_, level) => Math.fround(level / std) - mean / std);
      for (let pixel = 0, at = start; pixel < count; pixel++, at += step) {
        const level = this.image.channels === 1 ? luma(rgb, pixel * 3) : channel === 3 ? 255 : rgb[pixel * 3 + colour]!;
        target[at] = mask[pixel] ? table[level]! : 0;
      }
    }
  }

  read(values: Float32Array): Uint8ClampedArray {
    const count = values.length / this.image.channels;
    const rgb = new Uint8ClampedArray(count * 3);
    for (let channel = 0; channel < 3; channel++) {
      const { start, step, mean, std } = this.plane(this.image.channels === 1 ? 0 : channel, count);
      const colour = this.colourOf(channel);
      for (let pixel = 0; pixel < count; pixel++) rgb[pixel * 3 + colour] = values[start + pixel * step]! * std + mean;
    }
    return rgb;
  }

  private colourOf(channel: number): number {
    return this.order === 'bgr' ? 2 - channel : channel;
  }

  private plane(channel: number, count: number): Record<'start' | 'step' | 'mean' | 'std' | 'colour', number> {
    const { layout, channels } = this.image;
    // A grey image has one channel, which takes the average of a preset's three values.
    const pick = (values: readonly number[]): number =>
      (channels === 1 ? undefined : values[channel]) ?? values.reduce((sum, value) => sum + value) / values.length;
    return {
      start: layout === 'nchw' ? channel * count : channel,
      step: layout === 'nchw' ? 1 : channels,
      mean: pick(this.scale.mean),
      std: pick(this.scale.std),
      colour: this.colourOf(channel),
    };
  }
}

/** ITU-R BT.601, as Pillow and OpenCV use. */
function luma(rgb: Uint8Array, at: number): number {
  return Math.round(0.299 * rgb[at]! + 0.587 * rgb[at + 1]! + 0.114 * rgb[at + 2]!);
}
