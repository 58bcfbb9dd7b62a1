import type { Tensor } from '../ir/tensor';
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

/** The output that scores the next token. A decoder that was exported without its head has none. */
export function logitsOutput(names: readonly string[]): string | undefined {
  return names.find((name) => /logits/i.test(name)) ?? names.find((name) => !/hidden|embed/i.test(name));
}

/** Compares the logits of two decoders, window by window. */
export class LanguageMeter {
  private tokens = 0;
  private agreeing = 0;
  private referenceSurprise = 0;
  private resultSurprise = 0;

  /** `tokenIds` is the first row of the batch. Logits that do not score every position of it are passed over. */
  add(tokenIds: readonly number[], reference: Tensor, result: Tensor): void {
    const [positions = 0, vocabulary = 0] = reference.dims.slice(-2);
    const fits = positions >= tokenIds.length && tokenIds.every((id) => id < vocabulary);
    if (!fits || reference.dims.join() !== result.dims.join()) return;
    for (let position = 0; position + 1 < tokenIds.length; position++) {
      const predict = (logits: Tensor): Prediction =>
        prediction(logits.floats(position * vocabulary, vocabulary), tokenIds[position + 1]!);
      const [expected, actual] = [predict(reference), predict(result)];
      this.tokens++;
      this.referenceSurprise += expected.surprise;
      this.resultSurprise += actual.surprise;
      if (expected.likeliest === actual.likeliest) this.agreeing++;
    }
  }

  result(): LanguageFidelity | undefined {
    const { tokens } = this;
    if (tokens === 0) return undefined;
    const perplexity = {
      reference: Math.exp(this.referenceSurprise / tokens),
      result: Math.exp(this.resultSurprise / tokens),
    };
    return { tokens, perplexity, top1Agreement: this.agreeing / tokens };
  }
}

interface Prediction {
  likeliest: number;
  /** −ln of the probability given to the token that did come. */
  surprise: number;
}

function prediction(logits: Float32Array, next: number): Prediction {
  let likeliest = 0;
  for (let id = 1; id < logits.length; id++) if (logits[id]! > logits[likeliest]!) likeliest = id;
  const top = logits[likeliest]!;
  let sum = 0;
  for (let id = 0; id < logits.length; id++) sum += Math.exp(logits[id]! - top);
  return { likeliest, surprise: Math.log(sum) + top - logits[next]! };
}
