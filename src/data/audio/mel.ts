/** Mel spectrograms in the two traditions that speech models follow: librosa's and Kaldi's. */
import { allIndices } from '../dataset';
import { powerSpectrum } from './fourier';

/** Gives a row for each step in time, with the logarithm of the power in each band. */
export type LogMel = (sound: Float32Array) => Float32Array[];

/** The weights of the frequencies from `first` on. */
interface Filter {
  first: number;
  weights: number[];
}

export interface Stepping {
  /** Values of sound in each step, and between the starts of two. */
  window: number;
  hop: number;
}

const PRE_EMPHASIS = 0.97;
const KALDI_LOWEST_HERTZ = 20;
const FLOAT_EPSILON = 2 ** -23;
/** Slaney's scale is linear up to 1 kHz, which is 15 mels, and logarithmic above. */
const SLANEY_STEP = Math.log(6.4) / 27;

/** Steps are centred on multiples of the hop, with the sound mirrored at both ends. Logarithms are to base 10. */
export function librosaLogMel(rate: number, bands: number, highestHertz: number, { window, hop }: Stepping): LogMel {
  const filters = librosaFilters(rate, bands, highestHertz, window);
  const taper = hann(window, window);
  const bandsOf = throughFilters(window, filters, (power) => Math.log10(Math.max(power, 1e-10)));
  const frame = new Float64Array(window);
  return (sound) =>
    allIndices(Math.floor(sound.length / hop)).map((step) => {
      const last = sound.length - 1;
      for (let at = 0; at < window; at++) {
        const place = Math.abs(step * hop + at - (window >> 1));
        frame[at] = (sound[place > last ? 2 * last - place : place] ?? 0) * taper[at]!;
      }
      return bandsOf(frame);
    });
}

export function librosaFilters(rate: number, bands: number, highestHertz: number, window: number): Filter[] {
  const highest = 15 + Math.log(highestHertz / 1000) / SLANEY_STEP;
  const corners = evenlyFrom(0, highest, bands + 2).map((mel) =>
    mel < 15 ? (mel * 200) / 3 : 1000 * Math.exp((mel - 15) * SLANEY_STEP),
  );
  return triangles(evenlyFrom(0, rate >> 1, (window >> 1) + 1), corners, (width) => 2 / width);
}

/** Kaldi's usual 25 ms, every 10 ms. */
export function kaldiStepping(rate: number): Stepping {
  return { window: Math.floor(rate / 40), hop: Math.floor(rate / 100) };
}

/** Kaldi's `fbank`, without dither. A sound shorter than one window gives one step. */
export function kaldiLogMel(rate: number, bands: number, shape: 'povey' | 'hann'): LogMel {
  const { window, hop } = kaldiStepping(rate);
  const size = 2 ** Math.ceil(Math.log2(window));
  const melOf = (hertz: number): number => 1127 * Math.log(1 + hertz / 700);
  const corners = evenlyFrom(melOf(KALDI_LOWEST_HERTZ), melOf(rate / 2), bands + 2);
  const filters = triangles(evenlyFrom(0, rate / 2, size / 2 + 1).map(melOf), corners, () => 1);
  const taper = hann(window, window - 1).map((weight) => (shape === 'povey' ? weight ** 0.85 : weight));
  const bandsOf = throughFilters(size, filters, (power) => Math.log(Math.max(power, FLOAT_EPSILON)));
  const frame = new Float64Array(size);
  return (sound) =>
    allIndices(Math.max(1, Math.floor((sound.length - window) / hop) + 1)).map((step) => {
      frame.fill(0).set(sound.subarray(step * hop, step * hop + window));
      const mean = frame.reduce((sum, value) => sum + value) / window;
      for (let at = window - 1; at >= 0; at--)
        frame[at] = (frame[at]! - mean - PRE_EMPHASIS * (frame[Math.max(0, at - 1)]! - mean)) * taper[at]!;
      return bandsOf(frame);
    });
}

function evenlyFrom(first: number, last: number, count: number): number[] {
  return allIndices(count).map((at) => first + ((last - first) * at) / (count - 1));
}

export function hann(length: number, period: number): Float64Array {
  return new Float64Array(length).map((_, at) => Math.sin((Math.PI * at) / period) ** 2);
}

/** A filter for every three neighbouring corners. `places` are the frequencies on the corners' scale. */
function triangles(places: number[], corners: number[], heightOf: (width: number) => number): Filter[] {
  return allIndices(corners.length - 2).map((band) => {
    const [left = 0, peak = 0, right = 0] = corners.slice(band);
    const covered = (place: number): boolean => place > left && place < right;
    const weightOf = (place: number): number =>
      heightOf(right - left) * Math.min((place - left) / (peak - left), (right - place) / (right - peak));
    return { first: places.findIndex(covered), weights: places.filter(covered).map(weightOf) };
  });
}

function throughFilters(
  size: number,
  filters: readonly Filter[],
  logarithm: (power: number) => number,
): (frame: Float64Array) => Float32Array {
  const powerOf = powerSpectrum(size);
  const silent = new Float32Array(filters.length).fill(logarithm(0));
  return (frame) => {
    // Most of a padded clip is silence.
    if (frame.every((value) => value === 0)) return silent.slice();
    const power = powerOf(frame);
    return silent.map((_, band) => {
      const { first, weights } = filters[band]!;
      return logarithm(weights.reduce((sum, weight, at) => sum + weight * power[first + at]!, 0));
    });
  };
}
