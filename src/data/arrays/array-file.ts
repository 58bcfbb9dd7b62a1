import { createReadStream, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import yauzl from 'yauzl';
import { InputError, JobError, messageOf } from '../../protocol/errors';
import { DATA_LIMITS } from '../limits';
import { readRange } from '../read-range';
import { NpyCursor, readNpyHeader, type NpyHeader } from './npy';
import { StreamReader } from './stream-reader';

export interface StoredArray {
  header: NpyHeader;
  cursor: NpyCursor;
}

/** An .npy or .npz file, told apart by content. Arrays are opened by name; that of an .npy is "". */
export class ArrayFile {
  private readonly readers: StreamReader[] = [];

  private constructor(
    readonly path: string,
    private readonly members: Map<string, { size: number; stream: () => Promise<Readable> }>,
    private readonly archive?: yauzl.ZipFile,
  ) {}

  static open(path: string): Promise<ArrayFile> {
    return reading(path, async () => {
      const start = readRange(path, 0, 2).toString('latin1');
      if (start[0] === '\x80') throw new InputError(`${path} is a Python pickle; ${SAVE_PROPERLY}`);
      if (start !== 'PK') {
        const stream = (): Promise<Readable> => Promise.resolve(createReadStream(path));
        return new ArrayFile(path, new Map([['', { size: statSync(path).size, stream }]]));
      }
      // Members are named after inputs, which may look like the unsafe paths that yauzl refuses when it decodes names.
      const archive = await yauzl.openPromise(path, { autoClose: false, decodeStrings: false });
      const file = new ArrayFile(path, new Map(), archive);
      try {
        if (archive.entryCount > DATA_LIMITS.arrays) throw new Error(`it holds over ${DATA_LIMITS.arrays} arrays`);
        for await (const entry of archive.eachEntry()) {
          const name = entry.fileNameRaw.toString();
          if (!name.endsWith('.npy')) continue;
          const stream = (): Promise<Readable> => archive.openReadStreamPromise(entry);
          file.members.set(name.slice(0, -'.npy'.length), { size: entry.uncompressedSize, stream });
        }
        return file;
      } catch (error) {
        file.close();
        throw error;
      }
    });
  }

  get names(): string[] {
    return [...this.members.keys()];
  }

  array(name: string): Promise<StoredArray> {
    return reading(this.path, async () => {
      const member = this.members.get(name);
      if (!member) throw new Error(`it no longer holds "${name}"`);
      const reader = new StreamReader(await member.stream());
      this.readers.push(reader);
      const header = await readNpyHeader(reader, member.size);
      return { header, cursor: new NpyCursor(reader, header) };
    });
  }

  close(): void {
    for (const reader of this.readers) reader.close();
    this.archive?.close();
  }
}

export const SAVE_PROPERLY =
  'save plain arrays with numpy.savez(file, **inputs), using one file for each sample if their shapes differ.';

/** Turns whatever goes wrong in reading a data file into a message that names it. */
export async function reading<T>(path: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof JobError) throw error;
    throw new InputError(
      `${path} cannot be read as NumPy data (${messageOf(error)}); save it again with numpy.save or numpy.savez.`,
    );
  }
}
