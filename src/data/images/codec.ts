/** Decodes images with sharp, which is loaded when the first one is read. */
import { readFileSync } from 'node:fs';
import type Sharp from 'sharp';
import { InputError, JobError, messageOf } from '../../protocol/errors';
import { DATA_LIMITS } from '../limits';
import { readRange } from '../read-range';
import { BMP_HEADER_BYTES, decodeBmp, isBmp, readBmpHeader } from './bmp';

export interface Size {
  width: number;
  height: number;
}

/** A part of an image. */
export interface View {
  region: Size & { left: number; top: number };
  mirrored: boolean;
}

export interface Rgb extends Size {
  pixels: Uint8Array;
}

export interface Decoding {
  view?: View;
  /** As Pillow's `convert('RGB')` does. Otherwise white is put behind whatever is transparent. */
  dropsAlpha?: boolean;
  shrinkTo?: Size;
}

const THUMBNAIL_SIDE = 192;
const LARGE_SIDE = 640;
/** Training pipelines ignore colour profiles, so the model knows the stored values. */
const READING = {
  limitInputPixels: DATA_LIMITS.imagePixels,
  failOn: 'error',
  ignoreIcc: true,
  autoOrient: true,
} as const;

export class ImageCodec {
  private constructor(private readonly sharp: typeof Sharp) {}

  static async load(): Promise<ImageCodec> {
    try {
      const sharp = await loadSharp();
      sharp.cache(false);
      return new ImageCodec(sharp);
    } catch (error) {
      throw new JobError(
        `Images cannot be read on this system (${firstLine(error)}); install QuantLoupe's build for it, or save the samples as .npz.`,
      );
    }
  }

  /** The upright size, from the header alone. */
  sizeOf(file: string): Promise<Size> {
    return readingImage(file, async () => {
      const start = readRange(file, 0, BMP_HEADER_BYTES);
      const { width, height } = isBmp(start)
        ? readBmpHeader(start)
        : (await this.sharp(file, READING).metadata()).autoOrient;
      return { width, height };
    });
  }

  /** Upright 8-bit RGB. */
  decode(file: string, { view, dropsAlpha, shrinkTo }: Decoding): Promise<Rgb> {
    return readingImage(file, async () => {
      const image = this.open(file).toColourspace('srgb');
      if (view) image.extract(view.region).flop(view.mirrored);
      if (shrinkTo) image.resize({ ...shrinkTo, fit: 'fill', fastShrinkOnLoad: false });
      const opaque = dropsAlpha ? image.removeAlpha() : image.flatten({ background: 'white' });
      const { data, info } = await opaque.raw({ depth: 'uchar' }).toBuffer({ resolveWithObject: true });
      return { pixels: data, width: info.width, height: info.height };
    });
  }

  /** As a data URI. A large one is a JPEG, since a report holds several. */
  async thumbnail(rgb: Uint8ClampedArray, size: Size, large = false): Promise<string> {
    const [side, format] = large ? ([LARGE_SIDE, 'jpeg'] as const) : ([THUMBNAIL_SIDE, 'png'] as const);
    const bytes = await this.sharp(rgb, { raw: { ...size, channels: 3 } })
      .resize(side, side, { fit: 'inside', withoutEnlargement: true })
      .toFormat(format)
      .toBuffer();
    return `data:image/${format};base64,${bytes.toString('base64')}`;
  }

  private open(file: string): ReturnType<typeof Sharp> {
    if (!isBmp(readRange(file, 0, 2))) return this.sharp(file, READING);
    const { width, height, pixels } = decodeBmp(readFileSync(file));
    return this.sharp(pixels, { raw: { width, height, channels: 4 } });
  }
}

/**
 * Electron on Linux brings a GLib whose symbols take the place of those in sharp's native library, which then crashes.
 * The WebAssembly build shares no symbols with its process, but is slower, so it is used only there.
 */
async function loadSharp(): Promise<typeof Sharp> {
  const clashes = process.platform === 'linux' && process.versions.electron !== undefined;
  return clashes ? (await import('./sharp-wasm.js')).sharp : (await import('sharp')).default;
}

async function readingImage<T>(file: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const reason = error instanceof RangeError ? 'it is cut off' : firstLine(error);
    throw new InputError(`${file} cannot be read as an image (${reason}); replace or remove it.`);
  }
}

function firstLine(error: unknown): string {
  return messageOf(error).split('\n')[0]!.trim();
}
