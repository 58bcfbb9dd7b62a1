/** The tensors of a checkpoint, in one file or in shards. */
import { existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { readJsonFile } from '../../data/model-config';
import type { Tensor } from '../../ir/tensor';
import type { SourceFile } from '../../onnx/file-bytes';
import { widenedTensor } from '../../passes/precision/widen';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import { readSafetensors, type StoredTensor } from './safetensors';

const SINGLE_FILE = 'model.safetensors';
const INDEX_FILE = 'model.safetensors.index.json';
const INDEX = z.object({ weight_map: z.record(z.string(), z.string().regex(/^[^/\\]+$/)) });
const SHARD = /^model-\d+-of-(\d+)\.safetensors$/;

export const USE_EXPORT = 'convert it with "quantloupe export", which runs it in your own Python';

export class Weights {
  private readonly taken = new Set<string>();

  /** `origin` names where the tensors should be, for messages. */
  constructor(
    private readonly origin: string,
    private readonly stored: ReadonlyMap<string, StoredTensor>,
  ) {}

  static in(folder: string): Weights {
    const shards = shardsIn(folder).map((name) => path.join(folder, name));
    return new Weights(folder, new Map(shards.flatMap((shard) => [...readSafetensors(shard)])));
  }

  get files(): SourceFile[] {
    return [...new Set([...this.stored.values()].map(({ file }) => file))];
  }

  get names(): string[] {
    return [...this.stored.keys()];
  }

  /** Those that nothing has asked for. */
  get untaken(): string[] {
    return this.names.filter((name) => !this.taken.has(name));
  }

  /** The tensors that were asked for, as they are stored. */
  get used(): Tensor[] {
    return [...this.taken].flatMap((name) => this.stored.get(name)?.tensor ?? []);
  }

  /** In float32, and not read yet. The first of the `names` that is there counts. */
  take(names: readonly [string, ...string[]], dims?: readonly number[]): Tensor {
    const name = names.find((candidate) => this.stored.has(candidate)) ?? names[0];
    const found = this.stored.get(name);
    if (!found)
      throw new InputError(
        `${this.origin} lacks the tensor "${name}", which its configuration calls for; download all files again, from one model.`,
      );
    const { file, dtype, tensor } = found;
    if (!tensor)
      throw new InputError(`The tensor "${name}" in ${file.path} is ${dtype}; use a checkpoint in fp32, fp16 or bf16.`);
    if (dims && tensor.dims.join() !== dims.join())
      throw new InputError(
        `The tensor "${name}" in ${file.path} has the shape [${tensor.dims.join(', ')}], where the configuration calls for [${dims.join(', ')}]; take all files from one model.`,
      );
    this.taken.add(name);
    return tensor.type === 'float' ? tensor : widenedTensor(tensor);
  }
}

/** In the order in which Transformers looks for them. */
function shardsIn(folder: string): string[] {
  if (existsSync(path.join(folder, SINGLE_FILE))) return [SINGLE_FILE];
  const index = path.join(folder, INDEX_FILE);
  if (existsSync(index)) {
    const listed = INDEX.safeParse(readJsonFile(index)).data?.weight_map;
    if (!listed) throw new InputError(`${index} does not list shards of its own folder; download it again.`);
    return [...new Set(Object.values(listed))].sort();
  }
  const names = readdirSync(folder).sort();
  const count = names.map((name) => SHARD.exec(name)?.[1]).find(Boolean);
  if (count) throw new InputError(`${index} is missing; download it, and put it with the ${Number(count)} shards.`);
  const others = names.filter((name) => /\.(bin|pth?|ckpt|h5|msgpack)$/.test(name));
  throw new InputError(
    others.length > 0
      ? `${folder} has its weights in ${formatList(others, 2)}, and not in ${SINGLE_FILE}; download that file, or ${USE_EXPORT}.`
      : `${folder} has no ${SINGLE_FILE}; download the model's weights.`,
  );
}
