/** Texts as sequences of token ids: one for each text or conversation, or windows of running text. */
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import type { Items } from '../batches';
import { spreadIndices } from '../dataset';
import { fixedSize, type ModelInput } from '../model-inputs';
import { ASSUMED, type Choice, type Source } from '../source';
import { renderChats } from './chats';
import { fitPair } from './pairs';
import type { Passage } from './table';
import type { Encoding, TextTokenizer } from './tokenizer';
import { cutWindows } from './windows';

/** What GPTQ and AWQ are commonly run with. */
const USUAL_WINDOWS = 128;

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

export function asSentences(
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

/** One conversation in each sample, from its start, as in use. Undefined without conversations or a template. */
export function asChats(
  source: Source,
  { input, tokenizer, decoder }: TextModel,
  passages: readonly Passage[],
  length: Choice<number>,
): Sequences | undefined {
  const { notes, settings } = source;
  const { chatTemplate, opening, closing } = tokenizer;
  if (!passages.some(({ chat }) => chat)) return undefined;
  if (!chatTemplate) {
    notes.warn(
      "The tokenizer has no chat template, so each conversation's messages were joined; if the model has one, put its chat_template.jinja or tokenizer_config.json beside the tokenizer.",
    );
    return undefined;
  }
  const most = decoder ? (settings.maxSamples ?? USUAL_WINDOWS) * batchOf(input) : Infinity;
  const chosen = spreadIndices(passages.length, most).map((at) => passages[at]!);
  if (chosen.length < passages.length)
    notes.state(`${most} from across the conversations`, settings.maxSamples ? undefined : ASSUMED);
  const chats = renderChats(chosen, chatTemplate, source);
  notes.state(`cut to at most ${length.value} tokens`, length.from);
  return {
    count: chats.length,
    noun: 'conversation',
    labelOf: decoder ? undefined : labelsOf(source, chats),
    padding: paddingOnTheRight(tokenizer, input),
    encodingOf(item) {
      const { text, chat } = chats[item]!;
      const ids = tokenizer.encode(text);
      // A template writes the special tokens itself.
      return { ids: (chat ? ids : [...opening, ...ids, ...closing]).slice(0, length.value) };
    },
  };
}

/** So that each token keeps its position. */
function paddingOnTheRight({ padding }: TextTokenizer, input: ModelInput): TextTokenizer['padding'] {
  return { id: padding.id, length: fixedSize(input.shape?.at(-1)), multiple: 1, left: false };
}

export function asWindows(
  { settings, notes }: Source,
  input: ModelInput,
  passages: readonly Passage[],
  tokenizer: TextTokenizer,
  length: Choice<number>,
): Sequences {
  const most = (settings.maxSamples ?? USUAL_WINDOWS) * batchOf(input);
  const texts = passages.flatMap(({ text, second }) => (second === undefined ? text : [text, second]));
  const { windows, whole } = cutWindows(texts.join('\n'), tokenizer, length.value, most);
  notes.state(`joined into windows of up to ${length.value} tokens`, length.from);
  if (!whole) notes.state(`${plural(most, 'window')} from across the text`, settings.maxSamples ? undefined : ASSUMED);
  return {
    count: windows.length,
    noun: 'window',
    padding: paddingOnTheRight(tokenizer, input),
    encodingOf: (item) => ({ ids: windows[item]! }),
  };
}

export function batchOf({ shape = [] }: ModelInput): number {
  return (shape.length > 1 && fixedSize(shape[0])) || 1;
}

export function labelsOf({ notes }: Source, passages: readonly Passage[]): Items['labelOf'] {
  if (passages.some(({ label }) => label === undefined)) return undefined;
  notes.state('with labels');
  return (item) => passages[item]!.label!;
}
