import path from 'node:path';
import { MemoryBytes } from '../../ir/bytes';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { DataLocation, TensorField } from '../../onnx/generated/wire-format';
import { encodeEntry, type ExternalPlace } from '../../onnx/write/encode-tensor';
import { Message } from '../../onnx/write/message';
import { attachAdapters, detachAdapters, packAdapters } from '../../passes/adapters/detach-adapters';
import { findAdapters } from '../../passes/adapters/find-adapters';
import type { Change } from '../../passes/pass';
import { InputError } from '../../protocol/errors';
import type { Scratch } from '../../files/scratch';
import { besideModel } from '../common-options';
import { checkOutput } from '../../files/publish';
import type { Companion } from '../../files/stage-model';
import type { OptimizeOptions } from './job';
import { writeNpz } from '../../files/write-npz';

/** A model's LoRA weights, on their way to a file beside the output. While passes run they are inputs, and so stay apart. */
export class AdapterFile {
  readonly path: string;
  readonly weights: ReadonlyMap<string, Tensor>;
  readonly change: Change;
  private readonly staged: string;
  private readonly offsets: ReadonlyMap<string, number>;

  constructor(
    model: Model,
    target: string,
    private readonly options: OptimizeOptions,
    scratch: Scratch,
  ) {
    this.path = besideModel(target, 'adapters.npz');
    checkOutput(this.path, options.force, [options.model, ...(options.data ? [options.data] : [])]);
    const adapters = findAdapters(model);
    if (adapters.length === 0)
      throw new InputError('The model has no LoRA adapters; export it without merging them into the base weights.');
    const detached = detachAdapters(model, adapters, this.areInputs && !options.packAdapters);
    const inputs = options.packAdapters ? packAdapters(model, detached) : detached;
    this.weights = new Map([...inputs].map(([{ name }, tensor]) => [name, tensor]));
    this.change = { id: 'extract-adapters', summary: 'LoRA adapters extracted', count: adapters.length };
    this.staged = scratch.file('adapters.npz');
    this.offsets = writeNpz(this.staged, this.weights);
  }

  get areInputs(): boolean {
    return this.options.extractAdapters === 'inputs';
  }

  /** Call once the passes are done. */
  finish(model: Model): Companion {
    const file = { staged: this.staged, name: path.basename(this.path) };
    if (this.areInputs) return file;
    attachAdapters(model, this.weights);
    const attached = [...model.graph.initializers].filter(({ name }) => this.weights.has(name));
    const refer = (location: string): void => {
      for (const value of attached)
        value.tensor = referenceTo(this.weights.get(value.name)!, { location, offset: this.offsets.get(value.name)! });
    };
    refer(file.name);
    return { ...file, refer };
  }
}

/** A tensor that is written as nothing but the place of its bytes, whatever happens to the model's other weights. */
function referenceTo({ type, dims, byteLength }: Tensor, place: ExternalPlace): Tensor {
  const entries = Object.entries({ ...place, length: byteLength });
  const { parts } = new Message()
    .messages(TensorField.external_data, entries, ([key, value]) => encodeEntry({ key, value: String(value) }))
    .int(TensorField.data_location, DataLocation.external)
    .finish();
  const typedPayload = parts.map((bytes) => ({ id: TensorField.external_data, bytes }));
  return new Tensor(type, dims, new MemoryBytes(new Uint8Array()), { typedPayload });
}
