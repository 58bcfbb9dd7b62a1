/** A LoRA adapter as PEFT saves it: a layer's result gains strength · B · A · x. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { scaledRuns } from '../../ir/channels';
import type { Tensor } from '../../ir/tensor';
import { InputError, unlessFailed } from '../../protocol/errors';
import { readSafetensors } from '../checkpoint/safetensors';
import { Settings } from '../checkpoint/settings';
import { Weights } from '../checkpoint/weights';

const ADAPTER_CONFIG = 'adapter_config.json';
const WEIGHTS_FILE = 'adapter_model.safetensors';
const MATRIX = /^(?:base_model\.model\.)?(.+)\.lora_[AB](\.\w+)?\.weight$/;
/** With these, a layer computes something else, or is not the layer of that number. */
const OTHER_METHODS = ['use_dora', 'use_qalora', 'alora_invocation_tokens', 'layer_replication', 'target_parameters'];

export interface AdapterLayer {
  /** As in "model.layers.0.self_attn.q_proj". */
  module: string;
  /** A, [rank, inputs]. */
  down: Tensor;
  /** B, [outputs, rank], already multiplied by the strength. */
  up: Tensor;
}

export class Adapter {
  readonly weights: Weights;
  readonly layers: AdapterLayer[];
  private readonly taken = new Set<AdapterLayer>();

  constructor(readonly folder: string) {
    if (!existsSync(path.join(folder, ADAPTER_CONFIG)))
      throw new InputError(`${folder} has no ${ADAPTER_CONFIG}; choose the folder that PEFT saved the adapter in.`);
    const config = Settings.read(folder, ADAPTER_CONFIG);
    config.optional('peft_type', z.literal('LORA'));
    const other = config.unread.find((key) => OTHER_METHODS.includes(key));
    if (other) config.refuse(other, 'is not plain LoRA');
    const file = path.join(folder, WEIGHTS_FILE);
    this.weights = new Weights(file, readSafetensors(file));

    const modules = new Map<string, string>();
    for (const name of this.weights.names) {
      const module = MATRIX.exec(name)?.[1];
      if (!module)
        throw new InputError(
          `${file} holds "${name}", which is no LoRA matrix; merge this adapter into its model with PEFT, and build that.`,
        );
      modules.set(module, name);
    }
    if (modules.size === 0) throw new InputError(`${file} holds no tensors; save the adapter again.`);
    this.layers = [...modules].map(([module, name]) => {
      const named = (matrix: string): [string] => [name.replace(/\.lora_[AB]/, `.lora_${matrix}`)];
      const [down, stored] = [this.weights.take(named('A')), this.weights.take(named('B'))];
      const [rank = 0] = down.dims;
      const up = this.weights.take(named('B'), stored.dims.toSpliced(1, 1, rank));
      return { module, down, up: scaledRuns(up, up.size, [strengthOf(config, module, rank)]) };
    });
  }

  /** Those that no model has asked for. */
  get untaken(): string[] {
    return this.layers.filter((layer) => !this.taken.has(layer)).map(({ module }) => module);
  }

  /** The branch for a layer of the model, if there is one. */
  take(module: string, [inputs, outputs]: [number, number]): AdapterLayer | undefined {
    const layer = this.layers.find((each) => each.module === module || module.endsWith(`.${each.module}`));
    if (!layer) return undefined;
    const [from, to] = [layer.down.dims[1], layer.up.dims[0]];
    if (from !== inputs || to !== outputs)
      throw new InputError(
        `In ${this.folder}, "${module}" maps ${from} channels to ${to}, and in the model ${inputs} to ${outputs}; use the model that the adapter was trained on.`,
      );
    this.taken.add(layer);
    return layer;
  }
}

function strengthOf(config: Settings, module: string, rank: number): number {
  const patterns = Object.entries(config.optional('alpha_pattern', z.record(z.string(), z.number())) ?? {});
  const matches = (pattern: string): boolean =>
    unlessFailed(() => new RegExp(`^(.*\\.)?(${pattern})$`).test(module)) ?? config.refuse('alpha_pattern');
  const alpha = patterns.find(([pattern]) => matches(pattern))?.[1] ?? config.required('lora_alpha', z.number());
  return alpha / (config.flag('use_rslora') ? Math.sqrt(rank) : rank);
}
