import { basename, dirname, join } from 'node:path';
import type { ByteSource } from '../ir/bytes';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import { JobError } from '../protocol/errors';
import { LIMITS } from './limits';
import type { ExternalPlace } from './write/encode-tensor';
import { FileSink } from './write/file-sink';
import { ModelEncoder } from './write/model-encoder';

/** Smaller tensors stay in the model file, where shape inference in other tools can read them. */
const EXTERNAL_FROM = 1024;
/** A runtime can map a tensor only at a multiple of the allocation granularity, which is largest on Windows. */
const MAPPING_ALIGNMENT = 1 << 16;
const MAPPED_FROM = 1 << 20;
const ALIGNMENT = 64;

export interface WriteOptions {
  /** Weights go to a data file beside the model: always, or (the default) only when one file cannot hold them. */
  externalData?: boolean;
  /** What the model calls its data file. The default is its own file name and ".data". */
  dataName?: string;
  /** Tensors that already are in a file which the written model can name. */
  placeOf?: (tensor: Tensor) => ExternalPlace | undefined;
}

/** A model that is laid out but not yet written, so its size is known and no weight has been read. */
export class ModelImage {
  readonly dataName: string | undefined;
  private readonly offsets = new Map<ByteSource, number>();
  private dataBytes = 0;
  private readonly encoded: { parts: ByteSource[]; byteLength: number };

  constructor(
    private readonly model: Model,
    readonly path: string,
    private readonly options: WriteOptions = {},
  ) {
    const single = options.externalData ? undefined : new ModelEncoder(options.placeOf).model(model).finish();
    const dataName = options.dataName ?? `${basename(path)}.data`;
    this.encoded = single && single.byteLength <= LIMITS.fileBytes ? single : this.encodeNaming(dataName);
    this.dataName = this.offsets.size > 0 ? dataName : undefined;
    if (this.encoded.byteLength > LIMITS.fileBytes) {
      throw new JobError('The graph alone is over the 2 GB that an ONNX file can hold; split the model.');
    }
  }

  /** Model and data together. */
  get bytes(): number {
    return this.encoded.byteLength + this.dataBytes;
  }

  /** Replaces both files whole. Jobs write to a staging folder and publish from there. */
  write(): void {
    if (this.dataName) {
      FileSink.write(join(dirname(this.path), this.dataName), (sink) => {
        for (const [data, offset] of this.offsets) {
          sink.padTo(offset);
          sink.copy(data);
        }
      });
    }
    writeParts(this.path, this.encoded.parts);
  }

  /** Writes the model file alone, for the same data file under another name. */
  writeAlias(target: string, dataName: string): void {
    writeParts(target, this.encodeNaming(dataName).parts);
  }

  private encodeNaming(location: string): { parts: ByteSource[]; byteLength: number } {
    const placeOf = (tensor: Tensor): ExternalPlace | undefined => {
      if (tensor.byteLength < EXTERNAL_FROM || tensor.type === 'string') return undefined;
      return this.options.placeOf?.(tensor) ?? { location, offset: this.offsetOf(tensor.data) };
    };
    return new ModelEncoder(placeOf).model(this.model).finish();
  }

  private offsetOf(data: ByteSource): number {
    let offset = this.offsets.get(data);
    if (offset === undefined) {
      const alignment = data.byteLength >= MAPPED_FROM ? MAPPING_ALIGNMENT : ALIGNMENT;
      offset = Math.ceil(this.dataBytes / alignment) * alignment;
      this.offsets.set(data, offset);
      this.dataBytes = offset + data.byteLength;
    }
    return offset;
  }
}

function writeParts(target: string, parts: ByteSource[]): void {
  FileSink.write(target, (sink) => parts.forEach((part) => sink.copy(part)));
}

/** Streams the model to `target`, which must not be a file that it reads from. */
export function writeModel(model: Model, target: string, options?: WriteOptions): void {
  new ModelImage(model, target, options).write();
}

/** The model as one block of bytes, for small graphs that go straight to the runtime. */
export function encodeModel(model: Model): Uint8Array {
  return Buffer.concat(
    new ModelEncoder()
      .model(model)
      .finish()
      .parts.map((part) => part.read()),
  );
}
