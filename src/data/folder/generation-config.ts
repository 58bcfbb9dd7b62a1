/** How a model's text begins and ends, as the files beside it say. */
import * as z from 'zod';
import { findBeside, lenient, readJsonFile } from '../model-config';
import type { DataSettings } from '../settings';

export interface GenerationConfig {
  /**
   * What the decoder of an encoder starts from; empty where no file says. Each place lists the tokens that may stand
   * there, among which the model chooses, as Whisper does its language.
   */
  opening: number[][];
  ends: number[];
  pad?: number;
  /** Never chosen, and not chosen as the first token. */
  suppressed: number[];
  suppressedAtFirst: number[];
  /** No run of this many tokens is written twice; 0 where any may be. */
  uniqueRun: number;
  /** Beam search stops as soon as it has a finished text for each beam. */
  stopsEarly: boolean;
  /** The most positions that the decoder has. */
  positions: number;
}

const id = z.number().int().min(0);
const [oneId, ids, idsByName] = [lenient(id), lenient(z.array(id)), lenient(z.record(z.string(), id))];
const TOKENS = z.object({
  decoder_start_token_id: oneId,
  bos_token_id: oneId,
  eos_token_id: lenient(z.union([id, z.array(id)])),
  pad_token_id: oneId,
  early_stopping: lenient(z.boolean()),
  forced_bos_token_id: oneId,
  forced_decoder_ids: lenient(z.array(z.tuple([id, id.nullable()]))),
  suppress_tokens: ids,
  begin_suppress_tokens: ids,
  no_repeat_ngram_size: oneId,
  lang_to_id: idsByName,
  task_to_id: idsByName,
  no_timestamps_token_id: oneId,
  max_target_positions: oneId,
  max_position_embeddings: oneId,
  n_positions: oneId,
  context_length: oneId,
});
type Tokens = z.output<typeof TOKENS>;
/** A model of two halves describes its decoder in a section, and ONNX Runtime GenAI the whole model. */
const FILE = TOKENS.extend({ decoder: lenient(TOKENS), model: lenient(TOKENS) });

/** The first to state a field wins. */
const FILES = ['generation_config.json', 'genai_config.json', 'config.json'];

export function generationConfig(settings: DataSettings): GenerationConfig {
  const sections = FILES.flatMap((name) => findBeside(settings, name) ?? [])
    .map((file) => FILE.safeParse(readJsonFile(file)).data)
    .flatMap((all) => [all, all?.decoder, all?.model]);
  const stated = <Key extends keyof Tokens>(key: Key): Tokens[Key] =>
    sections.find((section) => section?.[key] !== undefined)?.[key];

  const start = stated('decoder_start_token_id') ?? stated('bos_token_id');
  const [languages, task] = [stated('lang_to_id'), stated('task_to_id')?.transcribe];
  const forced = stated('forced_decoder_ids')?.map(([, token]) => token ?? undefined) ?? [
    stated('forced_bos_token_id'),
  ];
  const after = languages ? [Object.values(languages), task, stated('no_timestamps_token_id')] : forced;
  const limits = (['max_target_positions', 'max_position_embeddings', 'n_positions', 'context_length'] as const).map(
    stated,
  );
  return {
    opening:
      start === undefined
        ? []
        : [start, ...after].filter((place) => place !== undefined).map((place) => [place].flat()),
    ends: [stated('eos_token_id') ?? []].flat(),
    pad: stated('pad_token_id'),
    stopsEarly: stated('early_stopping') ?? false,
    suppressed: stated('suppress_tokens') ?? [],
    suppressedAtFirst: stated('begin_suppress_tokens') ?? [],
    uniqueRun: stated('no_repeat_ngram_size') ?? 0,
    positions: limits.find(Boolean) ?? Infinity,
  };
}
