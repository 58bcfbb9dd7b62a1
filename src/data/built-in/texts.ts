/** Built-in text: single texts, pairs for a cross-encoder, or running prose for a decoder. */
import path from 'node:path';
import { InputError } from '../../protocol/errors';
import { roleOf } from '../folder/roles';
import { modelConfig } from '../model-config';
import type { Source } from '../source';
import { readTextFile } from '../text-file';
import { takesPairs } from '../text/pairs';
import type { Passage } from '../text/table';
import { loadTextModel, tokenizePassages } from '../text/text-dataset';
import { hasTokenizer, type TextTokenizer } from '../text/tokenizer';
import { forBothParts, type BuiltInKind } from './parts';
import { SHORT_WINDOW } from '../trim-texts';

const MOST_UNKNOWN_TOKENS = 1 / 5;
/** A tokenizer that reads fewer of the texts is for something else, such as proteins or phonemes. */
const FEWEST_READABLE_TEXTS = 1 / 2;

/** A line of a text file. After a tab, some have a question that the text answers. */
interface Line {
  text: string;
  question?: string;
}

export const openTexts: BuiltInKind = async (source) => {
  if (!hasTokenizer(source.settings)) return undefined;
  const { input, tokenizer, decoder } = await loadTextModel(source);
  // Padding costs time and shows nothing. A model of fixed length still gets it.
  const unpadded = { ...tokenizer, padding: { ...tokenizer.padding, length: undefined, multiple: 1 } };
  const pairs = !decoder && takesPairs(source);
  return forBothParts((part) => {
    const lines = readableLines(path.join(source.location, part, decoder ? 'prose.txt' : 'texts.tsv'), tokenizer);
    const passages = pairs ? pairsOf(lines) : withInstructions(lines, source);
    return {
      ...tokenizePassages(source, { input, tokenizer: unpadded, decoder }, passages, SHORT_WINDOW),
      noun: decoder ? 'text window' : pairs ? 'text pair' : 'text',
    };
  });
};

function readableLines(file: string, tokenizer: TextTokenizer): Line[] {
  const lines = readTextFile(file)
    .trimEnd()
    .split(/\r?\n/)
    .map((line): Line => {
      const [text = '', question] = line.split('\t');
      return { text, question };
    });
  const readable = lines.filter(({ text }) => {
    const ids = tokenizer.encode(text);
    return ids.filter((id) => id === tokenizer.unknownId).length < ids.length * MOST_UNKNOWN_TOKENS;
  });
  if (readable.length < lines.length * FEWEST_READABLE_TEXTS)
    throw new InputError(`${tokenizer.file} cannot read the built-in texts; give --data.`);
  return readable;
}

/** A text-to-text model answers a bare text with a word or two, so it gets its own instructions in turn. */
function withInstructions(lines: readonly Line[], { settings }: Source): readonly Line[] {
  if (roleOf(settings.model ?? '') !== 'encoder') return lines;
  const prefixes = Object.values(modelConfig(settings).task_specific_params ?? {}).flatMap(
    ({ prefix }) => prefix ?? [],
  );
  // One text in each round stays bare, which also keeps an even stride from meeting only one instruction.
  return lines.map(({ text }, at) => ({ text: (prefixes[at % (prefixes.length + 1)] ?? '') + text }));
}

/** Each question with its answer, then each with another's. Alternating them would let a stride pick only one sort. */
function pairsOf(lines: readonly Line[]): Passage[] {
  const related = lines.flatMap(({ text, question }) => (question ? { text: question, second: text } : []));
  const ahead = (at: number, share: number): Passage =>
    related[(at + Math.ceil(related.length * share)) % related.length]!;
  const unrelated = related.map((_, at) => ({ text: ahead(at, 1 / 7).text, second: ahead(at, 3 / 5).second }));
  return [...related, ...unrelated];
}
