/** The file from which ONNX Runtime GenAI learns how to run a model. */
import path from 'node:path';
import * as z from 'zod';
import { lenient, readJsonFile } from '../data/model-config';
import { fitsFusedAttention } from './decoder/fused-attention';
import type { Checkpoint } from './open-checkpoint';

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

export function genaiConfigOf({ folder, architecture, sideFiles }: Checkpoint, modelName: string): object {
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
    },
  };
}
