import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import path from 'node:path';

export interface StorageLimits {
  files: number;
  bytes: number;
}

const LONGEST_KEPT_MS = 30 * 24 * 60 * 60 * 1000;

/** Changes when a file does. Undefined when there is none. */
export function stampOf(file: string): string | undefined {
  const stats = existsSync(file) ? statSync(file) : undefined;
  return stats && `${stats.size} ${stats.mtimeMs}`;
}

/** JSON files that can be lost without harm, in a folder that does not grow without end. */
export class StorageFolder {
  constructor(
    private readonly folder: string,
    private readonly limits: StorageLimits,
  ) {}

  /** Equal keys give the same path. Makes room for the file. */
  fileFor(key: unknown): string {
    mkdirSync(this.folder, { recursive: true });
    const name = createHash('sha256').update(JSON.stringify(key)).digest('hex').slice(0, 32);
    const wanted = path.join(this.folder, `${name}.json`);
    let { files, bytes } = this.limits;
    for (const { file, size, time } of this.list().filter((entry) => entry.file !== wanted)) {
      const fits = --files > 0 && (bytes -= size) >= 0;
      if (!fits || Date.now() - time > LONGEST_KEPT_MS) rmSync(file, { force: true });
    }
    return wanted;
  }

  /** The newest first. */
  list(): { file: string; size: number; time: number }[] {
    const names = existsSync(this.folder) ? readdirSync(this.folder) : [];
    return names
      .filter((name) => name.endsWith('.json'))
      .flatMap((name) => {
        const file = path.join(this.folder, name);
        // Another window may be pruning too.
        const stats = statSync(file, { throwIfNoEntry: false });
        return stats ? { file, size: stats.size, time: stats.mtimeMs } : [];
      })
      .sort((a, b) => b.time - a.time);
  }
}
