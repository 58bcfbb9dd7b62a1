/** Tensors as pictures, outlines and sound that a page can hold. */
import { ImageCodec } from '../../data/images/codec';
import type { Tensor } from '../../ir/tensor';
import { pictureShapeOf, type Reading } from '../../measure/tasks/contrast';
import type { Picture, ShownMask, ShownSound } from '../../protocol/examples';

const MASK_SIDE = 320;
const SOUND = { seconds: 12, peaks: 120 };
/** Of a WAV file of 16-bit mono. */
const HEADER_BYTES = 44;

/** Nothing says how it was scaled, so its darkest value becomes black and its brightest white, as those of `like` do. */
export async function pictureOf(tensor: Tensor, like = tensor): Promise<Picture | undefined> {
  const shape = pictureShapeOf(tensor);
  if (!shape) return undefined;
  const { width, height, channels, channelsLast } = shape;
  const pixels = width * height;
  const [values, range] = [tensor, like].map((each) => each.floats(0, pixels * channels));
  const [low, high] = [range!.reduce((a, b) => Math.min(a, b)), range!.reduce((a, b) => Math.max(a, b))];
  const rgb = new Uint8ClampedArray(3 * pixels).map((_, at) => {
    const [pixel, channel] = [Math.floor(at / 3), at % channels];
    return (
      (255 * (values![channelsLast ? pixel * channels + channel : channel * pixels + pixel]! - low)) / (high - low)
    );
  });
  return { source: await (await ImageCodec.load()).thumbnail(rgb, { width, height }, true), width, height };
}

type Mask = Extract<Reading, { kind: 'mask' }>;

export function maskOf(own: Mask, other: Mask): ShownMask {
  const step = Math.ceil(Math.max(own.width, own.height) / MASK_SIDE);
  const [width, height] = [Math.ceil(own.width / step), Math.ceil(own.height / step)];
  const [areas, changed] = [new Uint16Array(width * height), new Uint16Array(width * height)];
  for (let at = 0; at < own.width * own.height; at++) {
    const cell = Math.floor(at / own.width / step) * width + Math.floor((at % own.width) / step);
    areas[cell] ||= own.labels[at]!;
    // A thin edge must not vanish between the cells.
    if (own.labels[at] !== 0 && own.labels[at] !== other.labels[at]) changed[cell] = 1;
  }
  return {
    width,
    height,
    areas: [...pathsOf(areas, width)].map(([label, path]) => ({ label, path })),
    changed: pathsOf(changed, width).get(1) ?? '',
  };
}

/** For each label but 0, a rectangle for each run in a row. */
function pathsOf(labels: Uint16Array, width: number): Map<number, string> {
  const paths = new Map<number, string>();
  for (let start = 0, end = 1; start < labels.length; start = end++) {
    const label = labels[start]!;
    while (end % width !== 0 && labels[end] === label) end++;
    const run = `M${start % width} ${Math.floor(start / width)}h${end - start}v1h${start - end}z`;
    if (label !== 0) paths.set(label, (paths.get(label) ?? '') + run);
  }
  return paths;
}

/** `longest` is the length of the sound that it is shown beside, if that is longer. */
export function soundOf(all: Float32Array, rate: number, longest = all.length): ShownSound {
  const values = all.subarray(0, SOUND.seconds * rate);
  const loudest = values.reduce((peak, value) => Math.max(peak, Math.abs(value) || 0), 1e-9);
  const perPeak = Math.min(longest, SOUND.seconds * rate) / SOUND.peaks;
  const peaks = Array<number>(SOUND.peaks).fill(0);
  const file = wavHeader(values.length, rate);
  for (const [at, value] of values.entries()) {
    const bar = Math.min(SOUND.peaks - 1, Math.floor(at / perPeak));
    peaks[bar] = Math.max(peaks[bar]!, Math.abs(value) / loudest || 0);
    // An input may have been normalised beyond full scale.
    file.writeInt16LE(Math.round((32767 * value) / Math.max(1, loudest)) || 0, HEADER_BYTES + 2 * at);
  }
  return { source: `data:audio/wav;base64,${file.toString('base64')}`, peaks };
}

/** With room for the values. */
function wavHeader(length: number, rate: number): Buffer {
  const file = Buffer.alloc(HEADER_BYTES + 2 * length);
  file.write('RIFF');
  file.writeUInt32LE(file.length - 8, 4);
  file.write('WAVEfmt ', 8);
  file.writeUInt32LE(16, 16);
  file.writeUInt16LE(1, 20); // PCM
  file.writeUInt16LE(1, 22); // Channels
  file.writeUInt32LE(rate, 24);
  file.writeUInt32LE(2 * rate, 28);
  file.writeUInt16LE(2, 32); // Bytes in a frame
  file.writeUInt16LE(16, 34);
  file.write('data', 36);
  file.writeUInt32LE(2 * length, 40);
  return file;
}
