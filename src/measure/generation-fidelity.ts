import type { Estimate } from './intervals';

/** What is written: the words in a sound or a picture, the answer to a text, or more of the same text. */
export type TextKind = 'transcript' | 'answer' | 'continuation';

/** These names are public. */
export interface GenerationFidelity {
  kind: TextKind;
  /** The forms of the decoder that were run. */
  files: string[];
  tokens: number;
  /** The share of steps at which the result picks the original's token, given the original's tokens so far. */
  agreement: Estimate;
  /** The mean Kullback-Leibler divergence of a step's probabilities, in nats. Absent where the result gives only tokens. */
  divergence?: Estimate;
  /** The share of samples for which the result, left to itself, writes the very same text. */
  sameTexts: number;
  /** Of a transcript, against the original's. */
  wordErrors?: Estimate;
  /** With the encoder's time. */
  tokensPerSecond: { reference: number; result: number };
  examples: { reference: string; result: string }[];
  otherRoutes: RouteFidelity[];
}

/** Of other forms of the decoder, on a few of the samples. */
export interface RouteFidelity {
  files: string[];
  tokens: number;
  agreement: number;
  /** That of the form which gave the figures, on the same samples. */
  usualAgreement: number;
}
