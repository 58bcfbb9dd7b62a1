import { closeSync, fstatSync, openSync, readSync, type Stats } from 'node:fs';
import type { ByteSource } from '../ir/bytes';
import { JobError, messageOf } from '../protocol/errors';

const CHUNK_BYTES = 4 << 20;
/** Below the 2 GiB that one read call accepts. */
const LARGEST_READ = 1 << 30;

type FileVersion = Pick<Stats, 'size' | 'mtimeMs'>;

/** Where some bytes are, as plain data for another thread. */
export interface FileRange {
  path: string;
  version?: FileVersion;
  offset: number;
  byteLength: number;
}

/**
 * A file as it was when a model was read from it. It holds no descriptor, so a model needs no closing and may
 * have thousands of data files; each read checks that the file is still the same one.
 */
export class SourceFile {
  readonly size: number;

  /** `stats` is absent for a scratch file, which only grows. */
  constructor(
    readonly path: string,
    readonly stats?: FileVersion,
  ) {
    this.size = stats?.size ?? Infinity;
  }

  readInto(target: Uint8Array, position: number): void {
    const descriptor = this.open();
    try {
      for (let done = 0; done < target.length;) {
        const count = readSync(descriptor, target, done, Math.min(target.length - done, LARGEST_READ), position + done);
        if (count === 0) throw this.changed();
        done += count;
      }
      if (!this.isSame(fstatSync(descriptor))) throw this.changed();
    } finally {
      closeSync(descriptor);
    }
  }

  requireUnchanged(): void {
    this.readInto(new Uint8Array(0), 0);
  }

  private open(): number {
    try {
      return openSync(this.path, 'r');
    } catch (error) {
      throw new JobError(`${this.path} can no longer be read (${messageOf(error)}); put it back and try again.`);
    }
  }

  private isSame(now: Stats): boolean {
    return !this.stats || (now.size === this.stats.size && now.mtimeMs === this.stats.mtimeMs);
  }

  private changed(): JobError {
    return new JobError(`${this.path} changed while it was being read; try again once it is complete.`);
  }
}

export class FileBytes implements ByteSource {
  constructor(
    readonly file: SourceFile,
    readonly offset: number,
    readonly byteLength: number,
  ) {}

  static at({ path, version, offset, byteLength }: FileRange): FileBytes {
    return new FileBytes(new SourceFile(path, version), offset, byteLength);
  }

  get range(): FileRange {
    const { file, offset, byteLength } = this;
    const version = file.stats && { size: file.stats.size, mtimeMs: file.stats.mtimeMs };
    return { path: file.path, version, offset, byteLength };
  }

  read(offset = 0, length = this.byteLength - offset): Uint8Array {
    const { buffer } = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, this.byteLength - offset)));
    const bytes = new Uint8Array(buffer);
    this.file.readInto(bytes, this.offset + offset);
    return bytes;
  }

  *chunks(): Iterable<Uint8Array> {
    const buffer = Buffer.allocUnsafe(Math.min(this.byteLength, CHUNK_BYTES));
    for (let done = 0; done < this.byteLength; done += buffer.length) {
      const chunk = buffer.subarray(0, this.byteLength - done);
      this.file.readInto(chunk, this.offset + done);
      yield chunk;
    }
  }
}
