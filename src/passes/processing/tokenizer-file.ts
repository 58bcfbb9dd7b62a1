/** A tokenizer.json in the terms that the operators of onnxruntime-extensions need. */
import * as z from 'zod';
import { readJsonFile } from '../../data/model-config';
import type { DataSettings } from '../../data/settings';
import { loadTokenizer } from '../../data/text/tokenizer';
import { encodeSentencePiece, type Piece } from '../../onnx/write/sentence-piece';
import { InputError } from '../../protocol/errors';

const STAGE = z.object({
  type: z.string(),
  lowercase: z.boolean().nullish(),
  strip_accents: z.boolean().nullish(),
  add_prefix_space: z.boolean().nullish(),
  precompiled_charsmap: z.string().nullish(),
});
type Stage = z.output<typeof STAGE>;
/** One stage, or a sequence of them. */
const STAGES = STAGE.extend({ normalizers: z.array(STAGE).optional(), pretokenizers: z.array(STAGE).optional() })
  .nullish()
  .transform((stage): Stage[] => (stage ? (stage.normalizers ?? stage.pretokenizers ?? [stage]) : []));
const FILE = z.object({
  added_tokens: z.array(z.object({ id: z.int(), content: z.string(), special: z.boolean().optional() })).default([]),
  normalizer: STAGES,
  pre_tokenizer: STAGES,
  model: z.object({
    vocab: z.union([z.array(z.tuple([z.string(), z.number()])), z.record(z.string(), z.int())]),
    merges: z.array(z.union([z.string(), z.array(z.string()).transform((pair) => pair.join(' '))])).optional(),
  }),
});

export interface TokenizerFile {
  path: string;
  /** `bytes` is GPT-2's kind of byte-pair encoding, and `pairs` any other. */
  kind: 'word-piece' | 'unigram' | 'bytes' | 'pairs';
  /** By id. `score` is a Unigram's. */
  tokens: { text: string; score?: number; isAdded?: boolean; isSpecial?: boolean }[];
  merges: string[];
  normalizers: Stage[];
  splitters: Stage[];
  unknownId?: number;
  /** The special tokens before and after a text. */
  opening: number[];
  closing: number[];
}

export async function readTokenizerFile(settings: DataSettings): Promise<TokenizerFile> {
  const { file: path, unknownId, opening, closing } = await loadTokenizer(settings);
  const { data } = FILE.safeParse(readJsonFile(path));
  if (!data) throw new InputError(`${path} has no vocabulary that can be read; set --tokenizer to the model's own.`);
  const { added_tokens: added, normalizer: normalizers, pre_tokenizer: splitters } = data;
  const { vocab, merges } = data.model;
  const known: TokenizerFile['tokens'] = Array.isArray(vocab) ? vocab.map(([text, score]) => ({ text, score })) : [];
  if (!Array.isArray(vocab)) for (const [text, id] of Object.entries(vocab)) known[id] = { text };
  for (const { id, content, special } of added) known[id] = { text: content, isAdded: true, isSpecial: special };
  const tokens = Array.from(known, (token, id) => token ?? { text: `<unused ${id}>`, isAdded: true, isSpecial: true });
  const isByteLevel = splitters.some(({ type }) => type === 'ByteLevel');
  const kind = Array.isArray(vocab) ? 'unigram' : !merges ? 'word-piece' : isByteLevel ? 'bytes' : 'pairs';
  return { path, kind, tokens, merges: merges ?? [], normalizers, splitters, unknownId, opening, closing };
}

/** GPT-2 writes each byte as a visible letter: itself where it is one, and else the next free one from 256. */
export const BYTE_LETTERS: readonly string[] = (() => {
  let free = 256;
  const isVisible = (byte: number): boolean => (byte > 32 && byte < 127) || (byte > 160 && byte !== 173);
  return Array.from({ length: 256 }, (_, byte) => String.fromCharCode(isVisible(byte) ? byte : free++));
})();

/** The bytes that each token adds to a text, in `BYTE_LETTERS`. */
export function spellingsOf({ kind, tokens }: TokenizerFile): string[] {
  const letters = (text: string): string => Array.from(Buffer.from(text), (byte) => BYTE_LETTERS[byte]).join('');
  return tokens.map(({ text, isAdded }) => {
    if (kind === 'bytes') return isAdded ? letters(text) : text;
    if (kind === 'word-piece') return letters(/^(##|[.,?!])/.test(text) ? text.replace(/^##/, '') : ` ${text}`);
    const byte = /^<0x([\dA-F]{2})>$/.exec(text)?.[1];
    return byte ? BYTE_LETTERS[parseInt(byte, 16)]! : letters(text.replaceAll('▁', ' '));
  });
}

/** Made anew, since an export may lack its own, and the ids of XLM-RoBERTa's are not those of its model. */
export function sentencePieceModel({ tokens, normalizers, unknownId }: TokenizerFile): Uint8Array {
  const pieces = tokens.map(({ text, score = 0, isAdded }, id): Piece => ({
    text,
    score,
    type: id === unknownId ? 'unknown' : isAdded ? 'added' : 'normal',
  }));
  const table = normalizers.find(({ type }) => type === 'Precompiled')?.precompiled_charsmap ?? '';
  return encodeSentencePiece(pieces, Buffer.from(table, 'base64'));
}
