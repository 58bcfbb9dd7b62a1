/** Pairs of texts: which models take them, and how they are cut to a length. */
import { InputError } from '../../protocol/errors';
import { modelConfig } from '../model-config';
import type { Source } from '../source';
import type { Encoding, TextTokenizer } from './tokenizer';

/** Rerankers give one score, entailment models name their classes, and question answering marks a span. */
export function takesPairs({ model, settings }: Source): boolean {
  const { architectures = [], id2label = {} } = modelConfig(settings);
  const labels = Object.values(id2label);
  const { outputs } = model.graph;
  const givesOneScore = labels.length === 1 || outputs.some(({ shape }) => shape?.length === 2 && shape[1] === 1);
  // An export of the encoder alone keeps the whole model's config.json.
  const classifies =
    architectures.some((name) => name.endsWith('ForSequenceClassification')) &&
    outputs.some(({ shape = [] }) => shape.length <= 2);
  return (
    (classifies && givesOneScore) ||
    labels.some((label) => /entail/i.test(label)) ||
    [/^start_?(logits|scores)/i, /^end_?(logits|scores)/i].every((end) => outputs.some(({ name }) => end.test(name)))
  );
}

/** A bare encoder embeds a query and a passage each by itself, and so does a model that tokenizes by itself. */
export function takesTextsSingly(source: Source): boolean {
  const { architectures = [] } = modelConfig(source.settings);
  const bare = architectures.some((name) => /(Model|ForMaskedLM)$/.test(name) && !name.endsWith('LMHeadModel'));
  const tokenizes = source.inputs.some(({ element }) => element === 'string');
  return tokenizes || (bare && source.settings.column === undefined && !takesPairs(source));
}

/** Cuts the longer text first, unless the tokenizer names the one to cut. */
export function fitPair(tokenizer: TextTokenizer, first: number[], second: number[], length: number): Encoding {
  const { strategy, left } = tokenizer.truncation;
  const room = length - tokenizer.pair([], []).ids.length;
  if (room < 2) throw new InputError(`A length of ${length} leaves no room for two texts; raise --sequence-length.`);
  const half = first.length > second.length ? Math.ceil(room / 2) : Math.floor(room / 2);
  const share = strategy === 'OnlyFirst' ? 1 : strategy === 'OnlySecond' ? room - 1 : half;
  const cut = (ids: number[], most: number): number[] => (left ? ids.slice(-most) : ids.slice(0, most));
  const kept = cut(first, Math.max(share, room - second.length));
  return tokenizer.pair(kept, cut(second, room - kept.length));
}
