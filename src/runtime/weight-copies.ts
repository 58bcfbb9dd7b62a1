/** Copies of weights that the runtime cannot use where they lie. Each is made once for a job, and serves all its sessions. */
import { existsSync } from 'node:fs';
import type { Scratch } from '../files/scratch';
import type { FileBytes } from '../onnx/file-bytes';
import type { ExternalPlace } from '../onnx/write/encode-tensor';

/** By the scratch folder, which the steps of a recipe share. */
const OF_JOB = new WeakMap<Scratch['folder'], WeightCopies>();

export class WeightCopies {
  /** By the path of the file that they were copied from, then by `keyOf`. */
  private readonly places = new Map<string, Map<string, ExternalPlace>>();

  private constructor(private readonly scratch: Scratch) {}

  static in(scratch: Scratch): WeightCopies {
    const copies = OF_JOB.get(scratch.folder) ?? new WeightCopies(scratch);
    OF_JOB.set(scratch.folder, copies);
    return copies;
  }

  placeOf(data: FileBytes): ExternalPlace | undefined {
    return this.places.get(data.file.path)?.get(keyOf(data));
  }

  /** The file at `place` must hold copies from the same source only, since it is removed with that. */
  add(data: FileBytes, place: ExternalPlace): void {
    const { path } = data.file;
    this.places.set(path, (this.places.get(path) ?? new Map<string, ExternalPlace>()).set(keyOf(data), place));
  }

  /** Removes the copies from files that are gone, such as a search's earlier candidates. */
  prune(): void {
    for (const [source, places] of this.places) {
      if (existsSync(source)) continue;
      this.scratch.remove(...new Set([...places.values()].map(({ location }) => location)));
      this.places.delete(source);
    }
  }
}

/** The same for every reading of one version of a file. */
function keyOf({ range: { version, offset, byteLength } }: FileBytes): string {
  return [version?.size, version?.mtimeMs, offset, byteLength].join();
}
