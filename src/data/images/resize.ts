/** Pillow's resampling of 8-bit images, with its rounding, since that is what most models were trained on. */
import type { Rgb } from './codec';
import type { Placement } from './placement';

/** In the order of Pillow's numbers, which `resample` in preprocessor_config.json holds. */
export const FILTER_NAMES = ['nearest', 'lanczos', 'bilinear', 'bicubic', 'box', 'hamming'] as const;
export type FilterName = (typeof FILTER_NAMES)[number];

/** The weights of the source's pixels from `first` on. */
interface Taps {
  first: number;
  weights: Int32Array;
}

const FRACTION_BITS = 22;
const HALF = 1 << (FRACTION_BITS - 1);

const sinc = (x: number): number => (x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x));
const FILTERS: Record<Exclude<FilterName, 'nearest'>, { reach: number; weightAt(x: number): number }> = {
  box: { reach: 0.5, weightAt: (x) => Number(x > -0.5 && x <= 0.5) },
  bilinear: { reach: 1, weightAt: (x) => 1 - Math.abs(x) },
  hamming: { reach: 1, weightAt: (x) => sinc(x) * (0.54 + 0.46 * Math.cos(Math.PI * x)) },
  bicubic: { reach: 2, weightAt: (x) => catmullRom(Math.abs(x)) },
  lanczos: { reach: 3, weightAt: (x) => sinc(x) * sinc(x / 3) },
};

/** The frame's pixels. Only what lies within it is computed, and the rest of it has the level `fill`. */
export function resizeInto(
  image: Rgb,
  { frame, scaled, left, top, fill = 0 }: Placement,
  filter: FilterName,
): Uint8Array {
  const [x, y] = [Math.max(0, left), Math.max(0, top)];
  const columns = tapsOf(filter, image.width, scaled.width, x - left, Math.min(scaled.width, frame.width - left));
  const rows = tapsOf(filter, image.height, scaled.height, y - top, Math.min(scaled.height, frame.height - top));
  const [firstRow, endRow] = [rows[0]!.first, rows.at(-1)!.first + rows.at(-1)!.weights.length];
  const stride = columns.length * 3;

  const narrowed = new Uint8Array((endRow - firstRow) * stride);
  for (let row = firstRow, to = 0; row < endRow; row++)
    for (const { first, weights } of columns) {
      blend(image.pixels, (row * image.width + first) * 3, 3, weights, narrowed, to);
      to += 3;
    }
  const result = new Uint8Array(frame.width * frame.height * 3).fill(fill);
  for (const [row, { first, weights }] of rows.entries())
    for (let at = 0; at < stride; at += 3)
      blend(
        narrowed,
        (first - firstRow) * stride + at,
        stride,
        weights,
        result,
        ((y + row) * frame.width + x) * 3 + at,
      );
  return result;
}

/** Writes one pixel: the weighted sum of those at `from` and every `step` bytes after it. */
function blend(
  source: Uint8Array,
  from: number,
  step: number,
  weights: Int32Array,
  target: Uint8Array,
  to: number,
): void {
  let red = HALF;
  let green = HALF;
  let blue = HALF;
  for (let tap = 0, at = from; tap < weights.length; tap++, at += step) {
    const weight = weights[tap]!;
    red += source[at]! * weight;
    green += source[at + 1]! * weight;
    blue += source[at + 2]! * weight;
  }
  target[to] = levelOf(red);
  target[to + 1] = levelOf(green);
  target[to + 2] = levelOf(blue);
}

function levelOf(sum: number): number {
  return Math.max(0, Math.min(255, sum >> FRACTION_BITS));
}

/** For the pixels from `start` up to `end` of a side that goes from `length` to `scaledLength`. */
function tapsOf(filter: FilterName, length: number, scaledLength: number, start: number, end: number): Taps[] {
  const scale = length / scaledLength;
  if (filter === 'nearest') return nearestTaps(scale, end).slice(start);
  const stretch = Math.max(1, scale);
  return Array.from({ length: end - start }, (_, at): Taps => {
    const centre = (start + at + 0.5) * scale;
    const shape = FILTERS[filter];
    const first = Math.max(0, Math.trunc(centre - shape.reach * stretch + 0.5));
    const count = Math.min(length, Math.trunc(centre + shape.reach * stretch + 0.5)) - first;
    const weights = Array.from({ length: count }, (_, tap) =>
      shape.weightAt((first + tap - centre + 0.5) * (1 / stretch)),
    );
    const total = weights.reduce((sum, weight) => sum + weight, 0);
    return {
      first,
      weights: Int32Array.from(weights, (weight) => Math.round((weight / total) * (1 << FRACTION_BITS))),
    };
  });
}

/** Pillow adds up the steps, and the sum's rounding decides where two pixels are equally near. */
function nearestTaps(scale: number, count: number): Taps[] {
  const weights = Int32Array.of(1 << FRACTION_BITS);
  const taps: Taps[] = [];
  for (let centre = scale / 2; taps.length < count; centre += scale) taps.push({ first: Math.floor(centre), weights });
  return taps;
}

function catmullRom(x: number): number {
  return x < 1 ? (1.5 * x - 2.5) * x * x + 1 : (((x - 5) * x + 8) * x - 4) * -0.5;
}
