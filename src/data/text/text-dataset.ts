import { Tensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import { inBatches, type Items } from '../batches';
import { usesOf } from '../input-uses';
import { fixedSize, type ModelInput } from '../model-inputs';
import { dimsOf, planFeeds } from '../side-inputs';
import { ASSUMED, type Choice, type Samples, type Source } from '../source';
import { readPassages } from './passages';
import { chooseLength } from './sequence-length';
import type { Passage } from './table';
import { findIdsInput, isCache, perToken, textSideInputs } from './text-inputs';
import { loadTokenizer, type Encoding, type TextTokenizer } from './tokenizer';
import { cutWindows } from './windows';

/** What GPTQ and AWQ are commonly run with. */
const USUAL_WINDOWS = 128;
const TOKENS_SHOWN = 48;

/** The ids of each item, and how a batch of them is brought to one length. */
interface Sequences extends Pick<Items, 'count' | 'noun' | 'labelOf'> {
  encodingOf(item: number): Encoding;
  padding: TextTokenizer['padding'];
}

/** How a model takes text. */
export interface TextModel {
  /** The input for token ids. */
  input: ModelInput;
  tokenizer: TextTokenizer;
  decoder: boolean;
}

export async function openText(source: Source): Promise<Samples> {
  const { inputs, notes } = source;
  const passages = readPassages(source);
  const origin = plural(passages.length, 'text');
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
  const sequences = decoder
    ? asWindows(source, input, passages, tokenizer, { ...length, value: Math.min(length.value, longestWindow) })
    : asSentences(source, input, passages, tokenizer, length);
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
    depict: ({ feeds }) => ({
      tokens: feeds
        .get(input.name)!
        .numbers()
        .slice(0, TOKENS_SHOWN)
        .map((id) => tokenizer.spell(id)),
    }),
  };
}

function batchOf({ shape = [] }: ModelInput): number {
  return (shape.length > 1 && fixedSize(shape[0])) || 1;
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

function labelsOf({ notes }: Source, passages: readonly Passage[]): Items['labelOf'] {
  if (passages.some(({ label }) => label === undefined)) return undefined;
  notes.state('with labels');
  return (item) => passages[item]!.label!;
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

function asSentences(
  source: Source,
  input: ModelInput,
  passages: readonly Passage[],
  tokenizer: TextTokenizer,
  length: Choice<number>,
): Sequences {
  const { opening, closing, truncation } = tokenizer;
  const room = length.value - opening.length - closing.length;
  if (room < 1)
    throw new InputError(
      `A length of ${length.value} leaves no room beside the special tokens; raise --sequence-length.`,
    );
  const padTo =
    fixedSize(input.shape?.at(-1)) ??
    (tokenizer.padding.length && (source.settings.sequenceLength ?? tokenizer.padding.length));
  source.notes.state(
    `${padTo && padTo >= length.value ? 'padded or cut to' : 'cut to at most'} ${length.value} tokens`,
    length.from,
  );
  if (padTo && padTo < length.value) source.notes.state(`padded to ${padTo}`, 'the tokenizer');
  return {
    count: passages.length,
    noun: 'text',
    labelOf: labelsOf(source, passages),
    padding: { ...tokenizer.padding, length: padTo },
    encodingOf(item) {
      const { text, second } = passages[item]!;
      const ids = tokenizer.encode(text);
      if (second !== undefined) return fitPair(tokenizer, ids, tokenizer.encode(second), length.value);
      return { ids: [...opening, ...(truncation.left ? ids.slice(-room) : ids.slice(0, room)), ...closing] };
    },
  };
}

/** The longer text is cut first. */
function fitPair(tokenizer: TextTokenizer, first: number[], second: number[], length: number): Encoding {
  const room = length - tokenizer.pair([], []).ids.length;
  if (room < 2) throw new InputError(`A length of ${length} leaves no room for two texts; raise --sequence-length.`);
  const kept = first.slice(0, Math.max(Math.ceil(room / 2), room - second.length));
  return tokenizer.pair(kept, second.slice(0, room - kept.length));
}

function asWindows(
  { settings, notes }: Source,
  input: ModelInput,
  passages: readonly Passage[],
  tokenizer: TextTokenizer,
  length: Choice<number>,
): Sequences {
  const most = (settings.maxSamples ?? USUAL_WINDOWS) * batchOf(input);
  const { windows, whole } = cutWindows(passages.map(({ text }) => text).join('\n'), tokenizer, length.value, most);
  notes.state(`joined into windows of up to ${length.value} tokens`, length.from);
  if (!whole) notes.state(`${plural(most, 'window')} from across the text`, settings.maxSamples ? undefined : ASSUMED);
  return {
    count: windows.length,
    noun: 'window',
    // On the right, so that each token keeps its position.
    padding: { id: tokenizer.padding.id, length: fixedSize(input.shape?.at(-1)), multiple: 1, left: false },
    encodingOf: (item) => ({ ids: windows[item]! }),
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
