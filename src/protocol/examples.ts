/** One sample with what both models made of it, ready to be drawn. */
export interface Example {
  /** How much it changed, such as "3% of the probability moves". */
  summary?: string;
  /** The input, where it can be shown. Boxes and masks are drawn on its picture. */
  input?: Pick<Shown, 'text' | 'picture' | 'sound'>;
  /** The original's, then the result's. Absent where an output means nothing to the eye, as an embedding does. */
  sides?: [Shown, Shown];
}

export interface Shown {
  text?: Span[];
  /** The likeliest first. */
  scores?: { label: string; share: number }[];
  picture?: Picture;
  /** The most important first. */
  boxes?: ShownBox[];
  mask?: ShownMask;
  sound?: ShownSound;
}

export interface Span {
  text: string;
  /** It differs from the other side, or is the part of an input that the sides are about. */
  marked?: boolean;
}

export interface Picture {
  /** A data URI. */
  source: string;
  /** As the model has it. */
  width: number;
  height: number;
}

export interface ShownBox {
  /** Left, top, right and bottom, as shares of the picture's sides. */
  corners: [number, number, number, number];
  label?: string;
  /** The other model has no such box. */
  marked: boolean;
}

/** Outlines as SVG paths, on a grid of this size. */
export interface ShownMask {
  width: number;
  height: number;
  /** One for each class, by its number. */
  areas: { label: number; path: string }[];
  /** Where the other model marks something else. */
  changed: string;
}

export interface ShownSound {
  /** A WAV file, as a data URI. */
  source: string;
  /** From 0 to 1, over the length of the longer side. */
  peaks: number[];
}
