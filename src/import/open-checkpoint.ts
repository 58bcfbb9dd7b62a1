import { existsSync } from 'node:fs';
import path from 'node:path';
import { isFolder } from '../data/folder/layout';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import { formatList } from '../protocol/format';
import type { Adapter } from './adapters/peft';
import { Settings } from './checkpoint/settings';
import { USE_EXPORT, Weights } from './checkpoint/weights';
import type { Architecture } from './decoder/architecture';
import { writeDecoder, type DecoderOptions } from './decoder/decoder';
import { readArchitecture } from './decoder/families';

/** What programs load beside the model. */
export const SIDE_FILES = [
  'config.json',
  'generation_config.json',
  'tokenizer.json',
  'tokenizer_config.json',
  'tokenizer.model',
  'special_tokens_map.json',
  'added_tokens.json',
  'vocab.json',
  'merges.txt',
  'chat_template.jinja',
];

/** Buffers that older versions saved and that follow from the settings, and the copy of a tied table. */
const DERIVED = /(rotary_emb\.inv_freq|\.attn\.(masked_)?bias|^lm_head\.weight)$/;

export interface Checkpoint {
  folder: string;
  architecture: Architecture;
  weights: Weights;
  /** Those of SIDE_FILES that it has. */
  sideFiles: string[];
  /** A new float32 model at each call. Throws unless the tensors are exactly those that the settings call for. */
  model(options: Omit<DecoderOptions, 'adapter'>): Model;
}

export function openCheckpoint(folder: string, adapter?: Adapter): Checkpoint {
  if (!existsSync(folder)) throw new InputError(`${folder} does not exist; check the path.`);
  if (!isFolder(folder))
    throw new InputError(`${folder} is a file; choose the folder with config.json and model.safetensors.`);
  const architecture = readArchitecture(Settings.read(folder, 'config.json'));
  const weights = Weights.in(folder);
  const model: Checkpoint['model'] = (options) => {
    const written = writeDecoder(architecture, weights, { ...options, adapter });
    const [unknown, strays] = [weights.untaken.filter((name) => !DERIVED.test(name)), adapter?.untaken ?? []];
    if (unknown.length > 0)
      throw new InputError(
        `${folder} holds tensors that its config.json has no place for (${formatList(unknown, 3)}); take all files from one model, or ${USE_EXPORT}.`,
      );
    if (strays.length > 0)
      throw new InputError(
        `${adapter?.folder} adapts layers that the model lacks (${formatList(strays, 3)}); use the model that it was trained on.`,
      );
    return written;
  };
  const sideFiles = SIDE_FILES.filter((name) => existsSync(path.join(folder, name)));
  return { folder, architecture, weights, sideFiles, model };
}
