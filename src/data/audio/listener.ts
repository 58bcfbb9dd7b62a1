import type { Tensor } from '../../ir/tensor';

/** The longest clip, for a model that sets no length. */
export const CLIP_SECONDS = 10;

/** How a model takes sound, as a waveform or as features. */
export interface Listener {
  batch: number;
  /** 1 for a mix of all. */
  channels: number;
  /** The most values of sound in one clip. */
  clipLength: number;
  /** A file's end is dropped when it is shorter than this, unless it is all there is. */
  shortestClip: number;
  /** For each row of the batch, each channel's sound. Clips may be shorter than `clipLength`. */
  feedsFor(clips: readonly (readonly Float32Array[])[]): Map<string, Tensor>;
}
