/** How one sample's result differs between two models, in the terms of their task. It is about the batch's first item. */
import type { Tensor } from '../../ir/tensor';
import type { Box } from './boxes';

/** `read` is called only for the few samples that changed most, while the outputs are still at hand. */
export interface SampleChange {
  /** Comparable between the samples of one task. */
  amount: number;
  read(): Contrast;
}

export interface Contrast {
  /** A clause. */
  summary: string;
  /** The original's, then the result's. */
  sides?: [Reading, Reading];
  /** The token of the input that the sides are about. */
  position?: number;
}

export type Reading =
  /** `positions` are those of the input's tokens, as for the ends of an answer. */
  | { kind: 'classes' | 'next-tokens' | 'positions'; top: { id: number; share: number }[] }
  | { kind: 'symbols'; ids: number[] }
  | { kind: 'number'; value: number }
  /** Each has two corners. */
  | { kind: 'boxes'; boxes: (Box & { isMatched: boolean })[] }
  | { kind: 'mask'; width: number; height: number; labels: ArrayLike<number> }
  | { kind: 'sound'; values: Float32Array }
  | { kind: 'picture'; tensor: Tensor };

const SHOWN_SCORES = 3;

export function likeliest(kind: 'classes' | 'next-tokens' | 'positions', logits: Float32Array): Reading {
  let top: number[] = [];
  for (let id = 0; id < logits.length; id++)
    if (top.length < SHOWN_SCORES || logits[id]! > logits[top.at(-1)!]!)
      top = [...top, id].sort((a, b) => logits[b]! - logits[a]!).slice(0, SHOWN_SCORES);
  const oddsOf = (logit: number): number => Math.exp(logit - logits[top[0]!]!);
  const all = logits.reduce((sum, logit) => sum + oddsOf(logit), 0);
  return { kind, top: top.map((id) => ({ id, share: oddsOf(logits[id]!) / all || 0 })) };
}

/** Undefined for a tensor that is no batch of grey or coloured pictures. */
export function pictureShapeOf({
  dims,
}: Tensor): { width: number; height: number; channels: number; channelsLast: boolean } | undefined {
  const isColours = (size?: number): boolean => size === 1 || size === 3;
  const channelsLast = !isColours(dims[1]);
  const [channels = 0, height = 0, width = 0] = channelsLast ? [dims[3], dims[1], dims[2]] : dims.slice(1);
  const fits = dims.length === 4 && isColours(channels) && Math.min(width, height) >= SHORTEST_SIDE;
  return fits ? { width, height, channels, channelsLast } : undefined;
}

const SHORTEST_SIDE = 16;
