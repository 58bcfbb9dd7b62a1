/** Encodes a large model so that the runtime reads its weights from the files that they already are in. */
import { realpathSync } from 'node:fs';
import path from 'node:path';
import type { ByteSource } from '../ir/bytes';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import { FileBytes } from '../onnx/file-bytes';
import type { ExternalPlace } from '../onnx/write/encode-tensor';
import { FileSink } from '../onnx/write/file-sink';
import { ModelEncoder } from '../onnx/write/model-encoder';

/** Smaller tensors go into the model's bytes, where shape inference can read them. */
const EXTERNAL_FROM = 1024;
/** Kernels may use a mapped weight as it lies, so one at an odd place, as inside a model file, is copied. */
const ALIGNMENT = 16;

export interface ModelInPlace {
  bytes: Uint8Array;
  /** What the locations in `bytes` are relative to. The runtime refuses any that lead out of it. */
  folder: string;
}

/** Weights that are in no file, or cannot be used where they are, are written to `spillPath`. */
export function encodeInPlace(model: Model, spillPath: string): ModelInPlace {
  const spill = path.join(realpathSync(path.dirname(spillPath)), path.basename(spillPath));
  const realPaths = new Map<string, string>();
  const places = new Map<ByteSource, ExternalPlace>();
  const encode = (placeOf: (tensor: Tensor) => ExternalPlace | undefined): ByteSource[] =>
    new ModelEncoder(placeOf).model(model).finish().parts;

  const whereItIs = (data: ByteSource): ExternalPlace | undefined => {
    if (!(data instanceof FileBytes) || data.offset % ALIGNMENT) return undefined;
    const location = realPaths.get(data.file.path) ?? realpathSync(data.file.path);
    realPaths.set(data.file.path, location);
    // Two Windows drives have no folder in common.
    return path.parse(location).root === path.parse(spill).root ? { location, offset: data.offset } : undefined;
  };
  FileSink.write(spill, (sink) => {
    const copy = (data: ByteSource): ExternalPlace => {
      const offset = Math.ceil(sink.position / ALIGNMENT) * ALIGNMENT;
      sink.padTo(offset);
      sink.copy(data);
      return { location: spill, offset };
    };
    // This first encoding only visits the tensors; the folder is known once all have been seen.
    encode(({ data, type }) => {
      if (data.byteLength >= EXTERNAL_FROM && type !== 'string' && !places.has(data))
        places.set(data, whereItIs(data) ?? copy(data));
      return places.get(data);
    });
  });

  const folder = [...new Set([...places.values()].map(({ location }) => location))].reduce(
    enclosing,
    path.dirname(spill),
  );
  const parts = encode(({ data }) => {
    const place = places.get(data);
    return place && { location: path.relative(folder, place.location), offset: place.offset };
  });
  return { bytes: Buffer.concat(parts.map((part) => part.read())), folder };
}

/** The nearest of `folder` and those above it that holds the file. */
function enclosing(folder: string, file: string): string {
  while (path.relative(folder, file).startsWith(`..${path.sep}`)) folder = path.dirname(folder);
  return folder;
}
