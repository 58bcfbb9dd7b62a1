import type { Session } from '../runtime/session';

/** How well two versions of a decoder predict the same text. These names are public. */
export interface LanguageFidelity {
  /** How many were predicted: all but the first of each window. */
  tokens: number;
  perplexity: { reference: number; result: number };
  /** The share of positions at which both versions find the same token likeliest. */
  top1Agreement: number;
}

/** A decoder's caches are its inner state, which counts only by its effect on the other outputs. */
export function withoutCaches({
  inputNames,
  outputNames,
}: Pick<Session, 'inputNames' | 'outputNames'>): readonly string[] {
  const others = outputNames.filter((name) => !/^present/.test(name));
  // The model for a first pass gives caches, and takes none.
  const isDecoder =
    inputNames.some((name) => /^past/.test(name)) || outputNames.some((name) => /^present.*\.key$/.test(name));
  return others.length > 0 && isDecoder ? others : outputNames;
}
