/** Encodes a large model so that the runtime reads its weights from the files that they already are in. */
import { realpathSync } from 'node:fs';
import path from 'node:path';
import type { Scratch } from '../files/scratch';
import type { ByteSource } from '../ir/bytes';
import type { Model } from '../ir/model';
import type { Tensor } from '../ir/tensor';
import { FileBytes } from '../onnx/file-bytes';
import { readModel } from '../onnx/read-model';
import type { ExternalPlace } from '../onnx/write/encode-tensor';
import { FileSink } from '../onnx/write/file-sink';
import { ModelEncoder } from '../onnx/write/model-encoder';
import { unlessFailed } from '../protocol/errors';
import { WeightCopies } from './weight-copies';

/** Smaller tensors go into the model's bytes, where shape inference can read them. */
const EXTERNAL_FROM = 1024;
/** Kernels may use a mapped weight as it lies, so one at an odd place, as inside a model file, is copied. */
const ALIGNMENT = 16;

export interface ModelInPlace {
  bytes: Uint8Array;
  /** What the locations in `bytes` are relative to. The runtime refuses any that lead out of it. */
  folder: string;
  /** Holds the weights that were in no file. The caller removes it when the session is closed. */
  spill?: string;
}

/** Weights that cannot be used where they are, or are in no file, are written to the scratch folder. */
export function encodeInPlace(model: Model, scratch: Scratch): ModelInPlace {
  const home = realpathSync(scratch.folder());
  const copies = WeightCopies.in(scratch);
  copies.prune();
  const encode = (placeOf: (tensor: Tensor) => ExternalPlace | undefined): ByteSource[] =>
    new ModelEncoder(placeOf).model(model).finish().parts;
  // This first encoding only visits the tensors; the folder is known once all have been seen.
  const places = new Map<ByteSource, ExternalPlace | undefined>();
  const somewhere = { location: '', offset: 0 };
  encode(({ data, type }) => {
    if (data.byteLength < EXTERNAL_FROM || type === 'string') return undefined;
    places.set(data, undefined);
    return somewhere;
  });

  const realPaths = new Map<string, string>();
  const whereItIs = (data: FileBytes): ExternalPlace | undefined => {
    if (data.offset % ALIGNMENT) return undefined;
    const location = realPaths.get(data.file.path) ?? realpathSync(data.file.path);
    realPaths.set(data.file.path, location);
    // Two Windows drives have no folder in common.
    return path.parse(location).root === path.parse(home).root ? { location, offset: data.offset } : undefined;
  };
  // By the file that they are in, if any.
  const unplaced = new Map<string | undefined, ByteSource[]>();
  for (const data of places.keys()) {
    const stored = data instanceof FileBytes ? data : undefined;
    const place = stored && (whereItIs(stored) ?? copies.placeOf(stored));
    const source = stored?.file.path;
    if (place) places.set(data, place);
    else (unplaced.get(source) ?? unplaced.set(source, []).get(source)!).push(data);
  }
  let spill: string | undefined;
  for (const [source, weights] of unplaced) {
    const location = path.join(home, path.basename(scratch.file('weights.bin')));
    if (source === undefined) spill = location;
    for (const [data, place] of writeAligned(weights, location)) {
      places.set(data, place);
      if (data instanceof FileBytes) copies.add(data, place);
    }
  }

  const folder = [...new Set([...places.values()].map((place) => place!.location))].reduce(enclosing, home);
  const parts = encode(({ data }) => {
    const place = places.get(data);
    return place && { location: path.relative(folder, place.location), offset: place.offset };
  });
  return { bytes: Buffer.concat(parts.map((part) => part.read())), folder, spill };
}

/**
 * The model at `location`, if a data file of it is a link. The runtime has rules of its own for those, which refuse a
 * Hugging Face cache. The job has already read this file, and checked its links against the user's options.
 */
export function withLinkedData(location: string): Model | undefined {
  // The runtime says in its own words what is wrong with a file.
  const read = unlessFailed(() => readModel(location, { followLinks: true }));
  if (!read) return undefined;
  const folder = path.dirname(read.path);
  const unlinked = (file: string): string => path.join(realpathSync(folder), path.relative(folder, file));
  return read.files.slice(1).some((file) => realpathSync(file.path) !== unlinked(file.path)) ? read.model : undefined;
}

function writeAligned(weights: readonly ByteSource[], location: string): Map<ByteSource, ExternalPlace> {
  const places = new Map<ByteSource, ExternalPlace>();
  FileSink.write(location, (sink) => {
    for (const data of weights) {
      const offset = Math.ceil(sink.position / ALIGNMENT) * ALIGNMENT;
      sink.padTo(offset);
      sink.copy(data);
      places.set(data, { location, offset });
    }
  });
  return places;
}

/** The nearest of `folder` and those above it that holds the file. */
function enclosing(folder: string, file: string): string {
  while (path.relative(folder, file).startsWith(`..${path.sep}`)) folder = path.dirname(folder);
  return folder;
}
