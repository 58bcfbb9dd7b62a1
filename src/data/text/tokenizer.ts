/** A tokenizer.json. The library turns text into ids; padding and truncation, which it ignores, are read here. */
import { existsSync, statSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { InputError, messageOf } from '../../protocol/errors';
import { findBeside, lenient, readJsonFile } from '../model-config';
import type { DataSettings } from '../settings';
import { findChatTemplate, type ChatTemplate } from './chat-template';
import type { TokenSpelling } from '../dataset';

const FILE_NAME = 'tokenizer.json';
const count = z.number().int().positive();
const direction = lenient(z.enum(['Left', 'Right']));

const DEFINITION = z.looseObject({
  model: z.looseObject({}),
  truncation: lenient(z.object({ max_length: count, direction, strategy: lenient(z.string()) })),
  padding: lenient(
    z.object({
      strategy: lenient(z.object({ Fixed: count })),
      direction,
      pad_to_multiple_of: lenient(count),
      pad_id: lenient(z.number()),
    }),
  ),
});
const OPTIONAL_PARTS = { normalizer: null, pre_tokenizer: null, post_processor: null, decoder: null, added_tokens: [] };

/** Token ids, and for each the type id that says which text of a pair it belongs to. Absent type ids are 0. */
export interface Encoding {
  ids: number[];
  typeIds?: number[];
}

export interface TextTokenizer extends TokenSpelling {
  file: string;
  vocabularySize: number;
  unknownId?: number;
  /** The special tokens before and after a text. */
  opening: number[];
  closing: number[];
  /** `strategy` says which text of a pair is cut. */
  truncation: { length?: number; left: boolean; strategy?: string };
  chatTemplate?: ChatTemplate;
  padding: { length?: number; multiple: number; left: boolean; id: number };
  /** Without special tokens. */
  encode(text: string): number[];
  /** Two encoded texts with the special tokens of a pair. */
  pair(first: readonly number[], second: readonly number[]): Encoding;
}

export async function loadTokenizer(settings: DataSettings): Promise<TextTokenizer> {
  const file = locate(settings);
  const { data: definition } = DEFINITION.safeParse(readJsonFile(file));
  const unusable = (reason: string): InputError =>
    new InputError(`${file} cannot be used as a tokenizer (${reason}); set --tokenizer to the model's ${FILE_NAME}.`);
  if (!definition) throw unusable('it has no "model" section');
  const chatTemplate = await findChatTemplate(path.dirname(file));
  const { Tokenizer } = await import('@huggingface/tokenizers');
  try {
    const tokenizer = new Tokenizer({ ...OPTIONAL_PARTS, ...definition }, {});
    const { truncation, padding } = definition;
    // The post-processor works on spellings, so one that no text can give shows where the text goes.
    const [marker, secondMarker] = ['\0', '\x01'];
    const framed = tokenizer.post_processor?.post_process([marker], null, true).tokens ?? [marker];
    // The library gives RoBERTa's second text type 1, as it does BERT's, where Transformers gives it 0.
    const hasOneType = JSON.stringify(definition.post_processor ?? {}).includes('"RobertaProcessing"');
    const idsOf = (tokens: string[]): number[] => tokens.flatMap((token) => tokenizer.token_to_id(token) ?? []);
    return {
      file,
      vocabularySize: tokenizer.get_vocab().size,
      unknownId: tokenizer.model?.unk_token_id,
      opening: idsOf(framed.slice(0, framed.indexOf(marker))),
      closing: idsOf(framed.slice(framed.indexOf(marker) + 1)),
      truncation: {
        length: truncation?.max_length,
        left: truncation?.direction === 'Left',
        strategy: truncation?.strategy,
      },
      chatTemplate,
      padding: {
        length: padding?.strategy?.Fixed,
        multiple: padding?.pad_to_multiple_of ?? 1,
        left: padding?.direction === 'Left',
        id: padding?.pad_id ?? idsOf(['[PAD]', '<pad>', '<|endoftext|>'])[0] ?? 0,
      },
      // A character that the vocabulary lacks has no id where there is no unknown token.
      encode: (text) => tokenizer.encode(text, { add_special_tokens: false }).ids.filter(Number.isInteger),
      pair(first, second) {
        const frame = tokenizer.post_processor?.post_process([marker], [secondMarker], true);
        const tokens = frame?.tokens.includes(secondMarker) ? frame.tokens : [...framed, secondMarker];
        const parts = tokens.map((token) =>
          token === marker ? first : token === secondMarker ? second : idsOf([token]),
        );
        const typeAt = (at: number): number => frame?.token_type_ids?.[at] ?? Number(tokens[at] === secondMarker);
        const typeIds = parts.flatMap((part, at) => part.map(() => typeAt(at)));
        return { ids: parts.flat(), typeIds: hasOneType ? undefined : typeIds };
      },
      spell: (id) => tokenizer.id_to_token(id) ?? String(id),
      decode: (ids) => (ids.length > 0 ? tokenizer.decode([...ids], { skip_special_tokens: true }).trim() : ''),
    };
  } catch (error) {
    throw unusable(messageOf(error));
  }
}

export function hasTokenizer(settings: DataSettings): boolean {
  return Boolean(settings.tokenizer ?? findBeside(settings, FILE_NAME));
}

function locate(settings: DataSettings): string {
  const given = settings.tokenizer;
  if (given) return existsSync(given) && statSync(given).isDirectory() ? path.join(given, FILE_NAME) : given;
  const beside = findBeside(settings, FILE_NAME);
  if (beside) return beside;
  throw new InputError(
    `Text needs a tokenizer, and there is no ${FILE_NAME} beside the model; put it there or set --tokenizer.`,
  );
}
