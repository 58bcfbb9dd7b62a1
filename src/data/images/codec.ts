/** The only importer of sharp, a native library that is loaded when the first image is read. */
import { readFileSync } from 'node:fs';
import type Sharp from 'sharp';
import { InputError, JobError, messageOf } from '../../protocol/errors';
import { DATA_LIMITS } from '../limits';
import { readRange } from '../read-range';
import type { ResizeMode } from '../settings';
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

const FITS = { stretch: 'fill', crop: 'cover', letterbox: 'contain' } as const;
/** The grey that YOLO models are trained with. */
const LETTERBOX = { r: 114, g: 114, b: 114 };
const THUMBNAIL_SIDE = 192;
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
      const { default: sharp } = await import('sharp');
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

  /** Upright 8-bit RGB at the given size, with white behind whatever is transparent. */
  pixelsOf(file: string, size: Size, mode: ResizeMode, view?: View): Promise<Buffer> {
    return readingImage(file, () =>
      (view ? this.open(file).extract(view.region).flop(view.mirrored) : this.open(file))
        .flatten({ background: 'white' })
        .resize({ ...size, fit: FITS[mode], kernel: 'linear', background: LETTERBOX, fastShrinkOnLoad: false })
        .toColourspace('srgb')
        .raw({ depth: 'uchar' })
        .toBuffer(),
    );
  }

  async thumbnail(rgb: Uint8ClampedArray, size: Size): Promise<string> {
    const png = await this.sharp(rgb, { raw: { ...size, channels: 3 } })
      .resize(THUMBNAIL_SIDE, THUMBNAIL_SIDE, { fit: 'inside', withoutEnlargement: true })
      .png()
      .toBuffer();
    return `data:image/png;base64,${png.toString('base64')}`;
  }

  private open(file: string): ReturnType<typeof Sharp> {
    if (!isBmp(readRange(file, 0, 2))) return this.sharp(file, READING);
    const { width, height, pixels } = decodeBmp(readFileSync(file));
    return this.sharp(pixels, { raw: { width, height, channels: 4 } });
  }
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
