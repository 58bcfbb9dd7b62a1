import { appendFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { Tensor } from '../ir/tensor';
import { FileBytes, SourceFile } from '../onnx/file-bytes';

/** New weights stay in memory up to this total; the rest waits on disk for the writer. */
const MEMORY_BUDGET = 48 << 20;
const ALWAYS_IN_MEMORY = 64 << 10;
const ALIGNMENT = 4096;

/** A job's temporary files. The folder is made on first use, and whoever supplies it removes it. */
export class Scratch {
  private files = 0;
  private inMemory = 0;
  private spill: { file: SourceFile; bytes: number } | undefined;

  constructor(readonly folder: () => string) {}

  /** A path that nothing has used. */
  file(name: string): string {
    return path.join(this.folder(), `${++this.files}-${name}`);
  }

  remove(...files: (string | undefined)[]): void {
    for (const file of files) if (file) rmSync(file, { force: true });
  }

  /** The same tensor, moved to disk if it would hold too much memory. */
  keep(tensor: Tensor): Tensor {
    const { type, dims, byteLength } = tensor;
    if (byteLength <= ALWAYS_IN_MEMORY) return tensor;
    if (this.inMemory + byteLength <= MEMORY_BUDGET) {
      this.inMemory += byteLength;
      return tensor;
    }
    return new Tensor(type, dims, this.store(tensor.data.chunks()));
  }

  /** Writes pieces to disk as they come, for a tensor that is never whole in memory. */
  store(chunks: Iterable<Uint8Array>): FileBytes {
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
