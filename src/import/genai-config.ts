/** The files from which ONNX Runtime GenAI learns how to run a model. */
import path from 'node:path';
import * as z from 'zod';
import { lenient, readJsonFile } from '../data/model-config';
import { isObject } from '../protocol/collections';
import { InputError, unlessFailed } from '../protocol/errors';
import { fitsFusedAttention } from './decoder/fused-attention';
import type { Checkpoint } from './open-checkpoint';

export const TOKENIZER_CONFIG = 'tokenizer_config.json';

const id = z.int().min(0);
const SEARCH = z.object({
  do_sample: lenient(z.boolean()),
  temperature: lenient(z.number()),
  top_k: lenient(z.int()),
  top_p: lenient(z.number()),
  repetition_penalty: lenient(z.number()),
});
const GENERATION = SEARCH.extend({
  bos_token_id: lenient(id),
  eos_token_id: lenient(z.union([id, z.array(id).min(1)])),
  pad_token_id: lenient(id),
});
type Generation = z.output<typeof GENERATION>;

/** `search` has the user's settings, as name=value. */
export function genaiConfigOf(
  { folder, architecture, sideFiles }: Checkpoint,
  modelName: string,
  search: readonly string[],
): object {
  const { contextLength, rope, modules } = architecture;
  const files = ['generation_config.json', 'config.json']
    .filter((name) => sideFiles.includes(name))
    .map((name) => GENERATION.safeParse(readJsonFile(path.join(folder, name))).data);
  const stated = <Key extends keyof Generation>(key: Key): Generation[Key] =>
    files.find((file) => file?.[key] !== undefined)?.[key];
  const ends = stated('eos_token_id');
  const named = (...names: string[]): object => Object.fromEntries(names.map((name) => [name, name]));
  // A dynamic scaling states the length from which it starts to stretch.
  const longest = Math.floor(contextLength * (rope?.beyond && 'factor' in rope.beyond ? rope.beyond.factor : 1));
  return {
    model: {
      type: architecture.genaiType,
      vocab_size: architecture.vocabularySize,
      context_length: longest,
      bos_token_id: stated('bos_token_id'),
      eos_token_id: ends,
      pad_token_id: stated('pad_token_id') ?? [ends].flat()[0],
      decoder: {
        filename: modelName,
        session_options: { provider_options: [] },
        hidden_size: architecture.hiddenSize,
        head_size: architecture.headSize,
        num_attention_heads: architecture.heads,
        num_key_value_heads: architecture.keyValueHeads,
        num_hidden_layers: architecture.layers,
        inputs: {
          ...named('input_ids', 'attention_mask', ...(modules.positions ? ['position_ids'] : [])),
          past_key_names: 'past_key_values.%d.key',
          past_value_names: 'past_key_values.%d.value',
        },
        outputs: { logits: 'logits', present_key_names: 'present.%d.key', present_value_names: 'present.%d.value' },
      },
    },
    search: {
      max_length: longest,
      past_present_share_buffer: fitsFusedAttention(architecture),
      ...Object.fromEntries(SEARCH.keyof().options.map((key) => [key, stated(key)])),
      ...Object.fromEntries(search.map(parseSetting)),
    },
  };
}

function parseSetting(text: string): [string, number | boolean] {
  const [, name, given = ''] = /^(\w+)=(.+)$/.exec(text) ?? [];
  const value = unlessFailed((): unknown => JSON.parse(given));
  if (name && (typeof value === 'number' || typeof value === 'boolean')) return [name, value];
  throw new InputError(`--search cannot be "${text}"; write it as max_length=2048 or do_sample=true.`);
}

/** Where no file names the tokenizer's class, Transformers goes by the family, and GenAI fails. Else undefined. */
export function completeTokenizerConfig({ folder, architecture, sideFiles }: Checkpoint): object | undefined {
  const given = sideFiles.includes(TOKENIZER_CONFIG) ? readJsonFile(path.join(folder, TOKENIZER_CONFIG)) : {};
  if (!sideFiles.includes('tokenizer.json') || !isObject(given) || given.tokenizer_class) return undefined;
  return { ...given, tokenizer_class: architecture.tokenizerClass };
}
