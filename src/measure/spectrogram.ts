/** Sound as it is heard: the loudness of bands over time. */
import { librosaLogMel } from '../data/audio/mel';
import { Tensor } from '../ir/tensor';

/** Models seldom state their rate, and the bands need only be roughly those of the ear. */
const RATE = 22_050;
const BANDS = 40;
const STEPPING = { window: 1024, hop: 256 };
/** What is this many dB under the loudest band is not heard beside it. */
const HEARD_DB = 50;
/** Frames that two sounds may drift apart, beyond the difference of their lengths. */
const DRIFT = 16;

/** One long axis, and at most two channels. */
export function isWaveform({ dims, size }: Tensor): boolean {
  const length = dims.at(-1) ?? 0;
  return length >= 2 * STEPPING.window && size <= 2 * length;
}

/** Frames of bands, in dB. */
export function spectrogram(sound: Float32Array): Float32Array[] {
  const padded = new Float32Array(Math.max(sound.length, STEPPING.window));
  padded.set(sound);
  return librosaLogMel(RATE, BANDS, RATE / 2, STEPPING)(padded).map((frame) => frame.map((level) => 10 * level));
}

const OUTLINE_PARTS = 8;

/** The loudness of each band in a few parts of the sound. It has one shape for any length, and hardly minds a shift. */
export function outlineOf(sound: Tensor): Tensor {
  const frames = spectrogram(sound.floats());
  const outline = new Float32Array(OUTLINE_PARTS * BANDS);
  for (const [at, frame] of frames.entries()) {
    // Neighbouring parts overlap, so that no frame jumps from one to the next.
    const place = (at / (frames.length - 1)) * (OUTLINE_PARTS - 1);
    const part = Math.min(Math.floor(place), OUTLINE_PARTS - 2);
    for (const [band, level] of frame.entries()) {
      const loudness = 10 ** (level / 30);
      outline[part * BANDS + band]! += (part + 1 - place) * loudness;
      outline[(part + 1) * BANDS + band]! += (place - part) * loudness;
    }
  }
  return Tensor.of('float', [outline.length], outline);
}

/** The mean difference in dB along the best alignment, by dynamic time warping. */
export function alignedDistance(reference: readonly Float32Array[], other: readonly Float32Array[]): number {
  const floor = reference.reduce((loudest, frame) => Math.max(loudest, ...frame), -Infinity) - HEARD_DB;
  const between = (a: Float32Array, b: Float32Array): number => {
    let sum = 0;
    for (let band = 0; band < BANDS; band++) sum += Math.abs(Math.max(a[band]!, floor) - Math.max(b[band]!, floor));
    return sum / BANDS;
  };
  const longer = other.length - reference.length;
  let previous = new Float64Array(other.length + 1).fill(Infinity, 1);
  for (const [row, frame] of reference.entries()) {
    const current = new Float64Array(other.length + 1).fill(Infinity);
    const end = Math.min(other.length, row + Math.max(0, longer) + DRIFT);
    for (let at = Math.max(0, row + Math.min(0, longer) - DRIFT); at < end; at++) {
      const cost = between(frame, other[at]!);
      // A step along both counts twice, so that every path has the same weight.
      current[at + 1] = Math.min(previous[at]! + 2 * cost, previous[at + 1]! + cost, current[at]! + cost);
    }
    previous = current;
  }
  return previous[other.length]! / (reference.length + other.length);
}
