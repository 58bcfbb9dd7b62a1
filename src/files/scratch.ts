import { appendFileSync } from 'node:fs';
import path from 'node:path';
import { byteLengthOf, type ElementType } from '../ir/element-type';
import { elementCount, Tensor } from '../ir/tensor';
import { FileBytes, SourceFile } from '../onnx/file-bytes';
import { discard } from './held-files';

/** New weights stay in memory up to this total; the rest waits on disk for the writer. */
const MEMORY_BUDGET = 48 << 20;
const ALWAYS_IN_MEMORY = 64 << 10;
const ALIGNMENT = 4096;

/** A job's temporary files. The folder is made on first use, and whoever supplies it removes it. */
export class Scratch {
  private static files = 0;
  private inMemory = 0;
  private spill: { file: SourceFile; bytes: number } | undefined;

  constructor(readonly folder: () => string) {}

  /** A path that nothing has used. */
  file(name: string): string {
    return path.join(this.folder(), `${++Scratch.files}-${name}`);
  }

  remove(...files: (string | undefined)[]): void {
    for (const file of files) if (file) discard(file);
  }

  /** The same tensor, moved to disk if it would hold too much memory. */
  keep(tensor: Tensor): Tensor {
    return this.reserve(tensor.byteLength)
      ? tensor
      : new Tensor(tensor.type, tensor.dims, this.store(tensor.data.chunks()));
  }

  /** A tensor from pieces that are made as they are asked for, so that a large one is never whole in memory. */
  collect(type: ElementType, dims: readonly number[], pieces: Iterable<Uint8Array>): Tensor {
    if (!this.reserve(byteLengthOf(type, elementCount(dims)))) return new Tensor(type, dims, this.store(pieces));
    const all = [...pieces];
    return Tensor.ofBytes(type, dims, all.length === 1 ? all[0]! : Buffer.concat(all));
  }

  /** Runs work whose tensors are all dropped at its end, and frees the room that they took. */
  async temporarily<T>(work: (scratch: Scratch) => Promise<T>): Promise<T> {
    const inner = new Scratch(this.folder);
    try {
      return await work(inner);
    } finally {
      this.remove(inner.spill?.file.path);
    }
  }

  private reserve(bytes: number): boolean {
    if (bytes <= ALWAYS_IN_MEMORY) return true;
    if (this.inMemory + bytes > MEMORY_BUDGET) return false;
    this.inMemory += bytes;
    return true;
  }

  private store(chunks: Iterable<Uint8Array>): FileBytes {
    const spill = (this.spill ??= { file: new SourceFile(this.file('tensors.bin')), bytes: 0 });
    const append = (bytes: Uint8Array): void => {
      appendFileSync(spill.file.path, bytes);
      spill.bytes += bytes.length;
    };
    append(new Uint8Array((ALIGNMENT - (spill.bytes % ALIGNMENT)) % ALIGNMENT));
    const start = spill.bytes;
    for (const chunk of chunks) append(chunk);
    return new FileBytes(spill.file, start, spill.bytes - start);
  }
}
