/** Decoders: many next tokens are close calls, so their agreement says less than how well a text is still predicted. */
import type { Sample } from '../../data/dataset';
import { modelConfig } from '../../data/model-config';
import { formatNumber, formatPercent, plural } from '../../protocol/format';
import { winner } from '../class-scores';
import { gradeOf, type Limits } from '../grades';
import { Ratio, type Estimate } from '../intervals';
import { measuresOf, type Clues, type Task, type TaskFinding } from './task';
import { likeliest, type SampleChange } from './contrast';

/** The factor by which the perplexity changes, either way. */
const CHANGE: Limits = { good: 1.05, tolerated: 1.07, broken: 2 };

export const language: Task = (clues) => {
  const names = [...clues.outputs.keys()];
  // A decoder that was exported without its head has no logits.
  const logits = names.find((name) => /logits/i.test(name)) ?? names.find((name) => !/hidden|embed/i.test(name));
  if (!logits || !(clues.sample.tokenIds ?? isFedText(clues))) return undefined;
  const [vocabulary = 0, ids] = [clues.outputs.get(logits)!.dims.at(-1), idsOf(clues.sample)];
  if (ids.length < 2 || ids.some((id) => id >= vocabulary) || clues.outputs.get(logits)!.size < ids.length * vocabulary)
    return undefined;
  const meter = new PerplexityMeter();
  return {
    outputs: names,
    add(expected, actual, sample) {
      const [before, after, tokens] = [expected.get(logits)!, actual.get(logits)!, idsOf(sample)];
      if (before.size < tokens.length * vocabulary || tokens.some((id) => id >= vocabulary)) return undefined;
      return meter.add(tokens.slice(1), (at) => [
        before.floats(at * vocabulary, vocabulary),
        after.floats(at * vocabulary, vocabulary),
      ]);
    },
    result: () => meter.finding() ?? 'no text was long enough to predict',
  };
};

/** Arrays of token ids are text too, if the model is a decoder. */
function isFedText({ original, settings, generated, isNamed }: Clues): boolean {
  const takes = (pattern: RegExp): boolean => original.graph.inputs.some(({ name }) => pattern.test(name));
  const isCausal = modelConfig(settings).architectures?.some((name) => /CausalLM$|LMHeadModel$/.test(name));
  return !generated && (isNamed || ((takes(/^past/) || isCausal === true) && !takes(/^encoder/)));
}

/** The first row of the batch, up to its padding. */
function idsOf({ tokenIds, feeds }: Sample): readonly number[] {
  if (tokenIds) return tokenIds;
  const [ids, mask] = [feeds.get('input_ids'), feeds.get('attention_mask')];
  const length = ids?.dims.at(-1) ?? 0;
  const padding = mask?.dims.at(-1) === length ? mask.numbers().slice(0, length).indexOf(0) : -1;
  return ids?.numbers().slice(0, padding < 0 ? length : padding) ?? [];
}

/** Compares two decoders, text by text. */
class PerplexityMeter {
  private readonly surprise = new Ratio();
  private readonly added = new Ratio();
  private readonly agreeing = new Ratio();

  /** `logitsFor` gives both versions' scores for the token at a position. */
  add(tokens: readonly number[], logitsFor: (position: number) => [Float32Array, Float32Array]): SampleChange {
    let [surprise, added, agreeing] = [0, 0, 0];
    let worst = { amount: 0, position: 0 };
    for (const [position, token] of tokens.entries()) {
      const [before, after] = logitsFor(position);
      const [expected, actual] = [prediction(before, token), prediction(after, token)];
      surprise += expected.surprise;
      added += actual.surprise - expected.surprise;
      agreeing += Number(expected.likeliest === actual.likeliest);
      // Another winner counts before any change of odds.
      const amount = Math.abs(expected.share - actual.share) + Number(expected.likeliest !== actual.likeliest);
      if (amount > worst.amount) worst = { amount, position };
    }
    this.surprise.add(surprise, tokens.length);
    this.added.add(added, tokens.length);
    this.agreeing.add(agreeing, tokens.length);
    return {
      amount: 1 - agreeing / tokens.length + worst.amount / 1000,
      read() {
        const [before, after] = logitsFor(worst.position);
        return {
          summary: `the likeliest next token differs at ${tokens.length - agreeing} of ${plural(tokens.length, 'place')}`,
          sides: [likeliest('next-tokens', before), likeliest('next-tokens', after)],
          position: worst.position,
        };
      },
    };
  }

  finding(): TaskFinding | undefined {
    const [surprise, added, agreement] = [this.surprise.mean(), this.added.mean(), this.agreeing.share()];
    if (!surprise || !added || !agreement) return undefined;
    const [low, high] = added.interval ?? [added.value, added.value];
    const ratio: Estimate = {
      value: Math.exp(added.value),
      interval: added.interval && [Math.exp(low), Math.exp(high)],
    };
    const change: Estimate = {
      value: Math.exp(Math.abs(added.value)),
      interval: [Math.exp(Math.max(0, low, -high)), Math.exp(Math.max(high, -low))],
    };
    const tokens = this.agreeing.denominator;
    const perplexity = { reference: Math.exp(surprise.value), result: Math.exp(surprise.value + added.value) };
    const reason =
      `over ${plural(tokens, 'token')}, perplexity goes from ${formatNumber(perplexity.reference)} to ${formatNumber(perplexity.result)}, ` +
      `and the likeliest next token is the same for ${formatPercent(agreement.value)}`;
    return {
      measures: measuresOf(
        ['perplexityRatio', 'Perplexity ratio', 'number', ratio],
        ['agreement', 'Same next token', 'share', agreement],
      ),
      grade: gradeOf(change, CHANGE, reason),
      language: { tokens, perplexity, top1Agreement: agreement.value },
    };
  }
}

/** `surprise` is −ln of the probability given to the token that did come, and `share` the probability of the likeliest. */
function prediction(logits: Float32Array, next: number): { likeliest: number; share: number; surprise: number } {
  const best = winner(logits, 0, logits.length);
  const top = logits[best]!;
  let sum = 0;
  for (let id = 0; id < logits.length; id++) sum += Math.exp(logits[id]! - top);
  return { likeliest: best, share: 1 / sum, surprise: Math.log(sum) + top - logits[next]! };
}
