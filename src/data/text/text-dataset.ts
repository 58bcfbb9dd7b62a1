import { Tensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import { inBatches, type Items } from '../batches';
import { usesOf } from '../input-uses';
import { fixedSize, type ModelInput } from '../model-inputs';
import { dimsOf, planFeeds } from '../side-inputs';
import type { Samples, Source } from '../source';
import { readPassages } from './passages';
import { chooseLength } from './sequence-length';
import { asChats, asSentences, asWindows, batchOf, labelsOf, type TextModel } from './sequences';
import type { Passage } from './table';
import { findIdsInput, isCache, perToken, textSideInputs } from './text-inputs';
import { loadTokenizer, type TextTokenizer } from './tokenizer';

const TOKENS_SHOWN = 48;

export async function openText(source: Source): Promise<Samples> {
  const { inputs, notes } = source;
  const passages = readPassages(source);
  const { second, chat } = passages[0]!;
  const origin = plural(passages.length, chat ? 'conversation' : second === undefined ? 'text' : 'text pair');
  const stringInput = inputs.find(({ element }) => element === 'string');
  if (stringInput) return { ...inBatches(asStrings(source, stringInput, passages), notes), origin };
  return { ...tokenizePassages(source, await loadTextModel(source), passages), origin };
}

export async function loadTextModel(source: Source): Promise<TextModel> {
  const input = findIdsInput(source, textSideInputs(source.settings));
  const tokenizer = await loadTokenizer(source.settings);
  return { input, tokenizer, decoder: isDecoder(source, tokenizer) };
}

export function tokenizePassages(
  source: Source,
  { input, tokenizer, decoder }: TextModel,
  passages: readonly Passage[],
  longestWindow = Infinity,
): Omit<Samples, 'origin'> {
  const { notes, settings } = source;
  const checkIds = vocabularyCheck(source, input, tokenizer);
  const length = chooseLength(source, input, tokenizer, decoder);
  const sequences =
    asChats(source, { input, tokenizer, decoder }, passages, length) ??
    (decoder
      ? asWindows(source, input, passages, tokenizer, { ...length, value: Math.min(length.value, longestWindow) })
      : asSentences(source, input, passages, tokenizer, length));
  const feedsFor = planFeeds(source, input, textSideInputs(settings));
  const { padding } = sequences;

  const batches = inBatches(
    {
      ...sequences,
      batch: batchOf(input),
      feed(items) {
        const encodings = items.map((item) => sequences.encodingOf(item));
        const rows = encodings.map(({ ids }) => checkIds(ids));
        const longest = Math.max(1, padding.length ?? 0, ...rows.map((ids) => ids.length));
        const width = Math.min(length.value, Math.ceil(longest / padding.multiple) * padding.multiple);
        const pad = (row: number[], value: number): number[] => {
          const filler = Array<number>(width - row.length).fill(value);
          return padding.left ? [...filler, ...row] : [...row, ...filler];
        };
        const ids = perToken(
          input,
          rows.map((row) => pad(row, padding.id)),
        );
        const masks = rows.map((row) =>
          pad(
            row.map(() => 1),
            0,
          ),
        );
        const typeIds = encodings.map((encoding) => pad(encoding.typeIds ?? encoding.ids.map(() => 0), 0));
        return { feeds: feedsFor(ids, { masks, typeIds }), tokenIds: decoder ? rows[0] : undefined };
      },
    },
    notes,
  );
  return {
    ...batches,
    tokenizer,
    depict: ({ feeds }) => ({
      tokens: feeds
        .get(input.name)!
        .numbers()
        .slice(0, TOKENS_SHOWN)
        .map((id) => tokenizer.spell(id)),
    }),
  };
}

/** Without a cache, logits for each token may also be a masked language model's, whose tokenizer closes each text. */
function isDecoder({ inputs, model }: Source, { closing, vocabularySize }: TextTokenizer): boolean {
  if (inputs.some(isCache)) return true;
  const predictsTokens = model.graph.outputs.some(
    ({ name, shape }) =>
      /logits/i.test(name) && shape?.length === 3 && (fixedSize(shape[2]) ?? Infinity) >= vocabularySize * 0.9,
  );
  return predictsTokens && closing.length === 0;
}

/** For a model that tokenizes by itself. */
function asStrings(source: Source, input: ModelInput, passages: readonly Passage[]): Items {
  const dims = input.shape ? dimsOf(input, 1) : [1];
  const feedsFor = planFeeds(source, input, []);
  return {
    count: passages.length,
    noun: 'text',
    batch: dims.reduce((product, size) => product * size, 1),
    labelOf: labelsOf(source, passages),
    feed: (items) => ({
      feeds: feedsFor(
        Tensor.ofStrings(
          dims,
          items.map((item) => passages[item]!.text),
        ),
        undefined,
      ),
    }),
  };
}

/** Another model's tokenizer gives ids that mean nothing, or that lie outside the embedding table. */
function vocabularyCheck(
  { notes }: Source,
  input: ModelInput,
  { file, vocabularySize }: TextTokenizer,
): (ids: number[]) => number[] {
  const { tableRows } = usesOf(input.value);
  if (!tableRows) return (ids) => ids;
  const sizes = `has ${plural(vocabularySize, 'token')}, but the model's table for "${input.name}" has ${plural(tableRows, 'row')}`;
  const refusal = new InputError(`${file} ${sizes}; set --tokenizer to the model's own.`);
  // Tables are often padded, and tokenizers often have a few added tokens that the model never sees.
  if (vocabularySize > tableRows * 1.05) throw refusal;
  if (vocabularySize < tableRows * 0.9)
    notes.warn(`The tokenizer ${sizes}; if it is another model's, set --tokenizer.`);
  return (ids) => {
    if (ids.some((id) => id >= tableRows)) throw refusal;
    return ids;
  };
}
