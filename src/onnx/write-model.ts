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
/** The bytes of the pads of eight axes. */
const LARGEST_SHAPE = 128;
/** A runtime can map a tensor only at a multiple of the allocation granularity, which is largest on Windows. */
const MAPPING_ALIGNMENT = 1 << 16;
const MAPPED_FROM = 1 << 20;
const ALIGNMENT = 64;

/** Where a model's weights go. */
export interface DataLayout {
  /** Weights go to a data file beside the model: always, or (the default) only when one file cannot hold them. */
  externalData?: boolean;
  /** What the model calls its data file. The default is its own file name and ".data". */
  dataName?: string;
  /** The bytes from which a tensor leaves the model file. */
  threshold?: number;
  /** Each tensor gets a data file of its own, with a number after the name. */
  filePerTensor?: boolean;
}

export interface WriteOptions extends DataLayout {
  /** Tensors that already are in a file which the written model can name. */
  placeOf?: (tensor: Tensor) => ExternalPlace | undefined;
}

interface DataFile {
  name: string;
  offsets: Map<ByteSource, number>;
  bytes: number;
}

/** A model that is laid out but not yet written, so its size is known and no weight has been read. */
export class ModelImage {
  private readonly files: DataFile[] = [];
  private readonly places = new Map<ByteSource, ExternalPlace>();
  private readonly encoded: { parts: ByteSource[]; byteLength: number };

  constructor(
    private readonly model: Model,
    readonly path: string,
    private readonly options: WriteOptions = {},
  ) {
    const single = options.externalData ? undefined : new ModelEncoder(options.placeOf).model(model).finish();
    this.encoded = single && single.byteLength <= LIMITS.fileBytes ? single : this.encodeWithData();
    if (this.encoded.byteLength > LIMITS.fileBytes) {
      const advice = options.threshold ? 'lower the threshold for external data' : 'split the model';
      throw new JobError(`The graph alone is over the 2 GB that an ONNX file can hold; ${advice}.`);
    }
  }

  get dataNames(): string[] {
    return this.files.map(({ name }) => name);
  }

  /** Model and data together. */
  get bytes(): number {
    return this.files.reduce((sum, { bytes }) => sum + bytes, this.encoded.byteLength);
  }

  /** Replaces every file whole. Jobs write to a staging folder and publish from there. */
  write(): void {
    for (const { name, offsets } of this.files) {
      FileSink.write(join(dirname(this.path), name), (sink) => {
        for (const [data, offset] of offsets) {
          sink.padTo(offset);
          sink.copy(data);
        }
      });
    }
    writeParts(this.path, this.encoded.parts);
  }

  /** Writes the model file alone, for the same data files under other names. */
  writeAlias(target: string, aliases: ReadonlyMap<string, string>): void {
    writeParts(target, this.encodeWithData(aliases).parts);
  }

  private encodeWithData(aliases?: ReadonlyMap<string, string>): { parts: ByteSource[]; byteLength: number } {
    const placeOf = (tensor: Tensor): ExternalPlace | undefined => {
      if (!this.leavesModel(tensor)) return undefined;
      const known = this.options.placeOf?.(tensor);
      if (known) return known;
      const { location, offset } = this.places.get(tensor.data) ?? this.append(tensor.data);
      return { location: aliases?.get(location) ?? location, offset };
    };
    return new ModelEncoder(placeOf).model(this.model).finish();
  }

  private leavesModel({ type, dims, byteLength }: Tensor): boolean {
    // Shapes, axes and scale factors are among these, and ONNX Runtime cannot infer shapes from a data file.
    const maySteerShapes = dims.length <= 1 && byteLength <= LARGEST_SHAPE;
    return (
      type !== 'string' && byteLength > 0 && !maySteerShapes && byteLength >= (this.options.threshold ?? EXTERNAL_FROM)
    );
  }

  private append(data: ByteSource): ExternalPlace {
    const { dataName = `${basename(this.path)}.data`, filePerTensor } = this.options;
    if (filePerTensor || this.files.length === 0)
      this.files.push({
        name: filePerTensor ? `${dataName}.${this.files.length}` : dataName,
        offsets: new Map(),
        bytes: 0,
      });
    const file = this.files.at(-1)!;
    const alignment = data.byteLength >= MAPPED_FROM ? MAPPING_ALIGNMENT : ALIGNMENT;
    const place = { location: file.name, offset: Math.ceil(file.bytes / alignment) * alignment };
    file.offsets.set(data, place.offset);
    file.bytes = place.offset + data.byteLength;
    this.places.set(data, place);
    return place;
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
