/** The JSON files that Hugging Face and ONNX Runtime GenAI exports keep beside a model. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { isObject } from '../protocol/collections';
import { InputError, messageOf, unlessFailed } from '../protocol/errors';
import type { DataSettings } from './settings';
import { readTextFile } from './text-file';

/** These files vary from one model family to the next, so a field in another form counts as absent. */
export function lenient<Schema extends z.ZodType>(schema: Schema): z.ZodCatch<z.ZodOptional<Schema>> {
  return schema.optional().catch(undefined);
}

const size = lenient(z.number().int().positive());
const bands = lenient(z.number().int().positive().max(4096));
const perChannel = lenient(z.array(z.number()).min(1));
const deviations = lenient(z.array(z.number().positive()).min(1));

const CONFIG = z.object({
  model_type: lenient(z.string()),
  architectures: lenient(z.array(z.string())),
  is_encoder_decoder: lenient(z.boolean()),
  vocab_size: size,
  decoder_vocab_size: size,
  /** The instructions that a text-to-text model was trained with. */
  task_specific_params: lenient(z.record(z.string(), z.object({ prefix: lenient(z.string()) }))),
  id2label: lenient(z.record(z.string(), z.string())),
  pad_token_id: lenient(z.number().int()),
  max_position_embeddings: size,
  n_positions: size,
  hidden_size: size,
  head_dim: size,
  num_attention_heads: size,
  n_head: size,
  num_mel_bins: size,
  sampling_rate: size,
  /** How timm describes a model's images. */
  pretrained_cfg: lenient(
    z.object({
      input_size: lenient(z.array(z.number().int().positive()).length(3)),
      mean: perChannel,
      std: deviations,
      crop_mode: lenient(z.string()),
      crop_pct: lenient(z.number().min(0.1)),
      interpolation: lenient(z.string()),
    }),
  ),
});

const GENAI_CONFIG = z.object({
  model: lenient(z.object({ context_length: size, decoder: lenient(z.object({ head_size: size })) })),
});

const PREPROCESSOR_CONFIG = z.object({
  do_normalize: lenient(z.boolean()),
  sampling_rate: size,
  feature_extractor_type: lenient(z.string()),
  feature_size: bands,
  num_mel_bins: bands,
  n_fft: lenient(z.number().int().min(2).max(65_536)),
  hop_length: size,
  chunk_length: lenient(z.number().positive()),
  max_length: size,
  stride: bands,
  padding_value: lenient(z.number()),
  do_ceptral_normalize: lenient(z.boolean()),
  normalize_means: lenient(z.boolean()),
  normalize_vars: lenient(z.boolean()),
  mean: lenient(z.number()),
  std: lenient(z.number().positive()),
});
export type PreprocessorConfig = z.output<typeof PREPROCESSOR_CONFIG>;
export const PREPROCESSOR_FILE = 'preprocessor_config.json';

const VOICE_CONFIG = z.object({
  audio: lenient(z.object({ sample_rate: size })),
  phoneme_id_map: lenient(z.record(z.string(), z.array(z.number().int()))),
  inference: lenient(
    z.object({ noise_scale: lenient(z.number()), length_scale: lenient(z.number()), noise_w: lenient(z.number()) }),
  ),
});

const POOLING_CONFIG = z.object({
  pooling_mode_cls_token: lenient(z.boolean()),
  pooling_mode_lasttoken: lenient(z.boolean()),
});

/** The symbol that parts words, in the vocabulary of a CTC model. */
export function wordDelimiter(settings: DataSettings): number | undefined {
  return readBeside(settings, 'vocab.json', z.object({ '|': lenient(z.number().int()) }))['|'];
}

/** The vocabulary of a CTC model, by id. Its word delimiter is a space, and its special symbols are nothing. */
export function symbolsOf(settings: DataSettings): string[] {
  const symbols: string[] = [];
  for (const [symbol, id] of Object.entries(
    readBeside(settings, 'vocab.json', z.record(z.string(), z.int().min(0).max(1e6))),
  ))
    symbols[id] = symbol === '|' ? ' ' : symbol.replace(/^<.+>$/, '');
  return symbols;
}

/** How Sentence Transformers makes one vector of a text. */
export function poolingConfig(settings: DataSettings): z.output<typeof POOLING_CONFIG> {
  return readBeside(settings, '1_Pooling/config.json', POOLING_CONFIG);
}

export function modelConfig(settings: DataSettings): z.output<typeof CONFIG> {
  return readBeside(settings, 'config.json', CONFIG);
}

export function genaiConfig(settings: DataSettings): z.output<typeof GENAI_CONFIG> {
  return readBeside(settings, 'genai_config.json', GENAI_CONFIG);
}

/** What the file says about sound. */
export function preprocessorConfig(settings: DataSettings): PreprocessorConfig {
  return PREPROCESSOR_CONFIG.parse(preprocessorFields(settings, 'feature_extractor'));
}

/** Transformers 5 may keep these fields in a section of processor_config.json instead. */
export function preprocessorFields(
  settings: DataSettings,
  section: 'image_processor' | 'feature_extractor',
): Record<string, unknown> {
  const nested = readBeside(settings, 'processor_config.json', z.looseObject({}))[section];
  return isObject(nested) ? nested : readBeside(settings, PREPROCESSOR_FILE, z.looseObject({}));
}

/** Piper keeps voice.onnx.json beside voice.onnx. */
export function voiceConfig(settings: DataSettings): z.output<typeof VOICE_CONFIG> {
  return readBeside(settings, `${path.basename(settings.model ?? '')}.json`, VOICE_CONFIG);
}

/** Hugging Face repositories keep the model in a folder named onnx, and these files one level up. */
export function findBeside({ model }: DataSettings, name: string): string | undefined {
  if (!model) return undefined;
  const folder = path.dirname(path.resolve(model));
  const folders = path.basename(folder).toLowerCase() === 'onnx' ? [folder, path.dirname(folder)] : [folder];
  return folders.map((candidate) => path.join(candidate, name)).find(existsSync);
}

export function readJsonFile(file: string): unknown {
  const text = readTextFile(file);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`${file} is not valid JSON (${messageOf(error)}); download or export it again.`);
  }
}

/** They are only hints: a file of the same name may belong to something else, and must not stop a job. */
function readBeside<Schema extends z.ZodType>(settings: DataSettings, name: string, schema: Schema): z.output<Schema> {
  const file = findBeside(settings, name);
  return unlessFailed(() => schema.parse(file ? readJsonFile(file) : {})) ?? schema.parse({});
}
