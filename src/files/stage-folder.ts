/** A folder of results, which is put together among a job's temporary files and appears in one rename. */
import {
  chmodSync,
  constants,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import path from 'node:path';
import { codeOf, InputError, messageOf } from '../protocol/errors';
import { formatList } from '../protocol/format';
import { withLock } from './lock';
import { alreadyExists, duplicate, flush } from './publish';
import type { Scratch } from './scratch';

export interface FolderOptions {
  force: boolean;
  /** Files and folders that must not be replaced. */
  inputs: readonly string[];
  /** Whether a file, named from the top of the folder, is of a kind that the job writes. Only those are replaced. */
  writes: (name: string) => boolean;
  /** Other files that an earlier folder may hold, which go into the new one. */
  keeps?: (name: string) => boolean;
}

export class StagedFolder {
  readonly path: string;

  /** Refuses, before any long work, a `target` that may not be written. */
  constructor(
    readonly target: string,
    private readonly options: FolderOptions,
    scratch: Scratch,
  ) {
    this.checkTarget();
    this.path = scratch.file('folder');
    mkdirSync(this.path);
    for (const name of existsSync(target) ? filesIn(target) : [])
      if (!options.writes(name)) duplicate(path.join(target, name), this.place(name));
  }

  /** Where a file of this name goes. Its folder is made. */
  place(name: string): string {
    const file = path.join(this.path, name);
    mkdirSync(path.dirname(file), { recursive: true });
    return file;
  }

  copy(source: string, name: string): void {
    const file = this.place(name);
    try {
      copyFileSync(source, file, constants.COPYFILE_FICLONE);
    } catch (error) {
      if (!['ENOENT', 'EACCES'].includes(codeOf(error) ?? '')) throw error;
      throw new InputError(
        `${source} cannot be read (${messageOf(error)}); download it again, or check its permissions.`,
      );
    }
    // Caches keep their files read-only.
    chmodSync(file, statSync(file).mode | 0o200);
  }

  async publish(): Promise<void> {
    const { target } = this;
    for (const name of filesIn(this.path)) flush(path.join(this.path, name));
    await withLock(target, () => {
      this.checkTarget();
      if (!existsSync(target)) return renameSync(this.path, target);
      // No rename replaces a folder. The old one waits outside the temporary files, which go if the job is killed.
      const former = `${target}.replaced-${process.pid}`;
      renameSync(target, former);
      try {
        renameSync(this.path, target);
      } catch (error) {
        renameSync(former, target);
        throw error;
      }
      rmSync(former, { recursive: true, force: true });
    });
  }

  private checkTarget(): void {
    const { target, options } = this;
    if (!existsSync(target)) return;
    if (!statSync(target).isDirectory())
      throw new InputError(`The output ${target} is a file, and the result is a folder; choose another name.`);
    const within = realpathSync(target) + path.sep;
    if (options.inputs.some((input) => existsSync(input) && (realpathSync(input) + path.sep).startsWith(within)))
      throw new InputError(
        `The output ${target} holds an input of this job, and inputs are never changed; choose another name.`,
      );
    const names = filesIn(target);
    const others = names.filter((name) => !options.writes(name) && !options.keeps?.(name));
    if (others.length > 0)
      throw new InputError(
        `The output ${target} holds files that this job does not write (${formatList(others, 3)}), which replacing it would delete; choose another name.`,
      );
    if (names.length > 0 && !options.force) throw alreadyExists(target);
  }
}

function filesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? filesIn(path.join(folder, entry.name)).map((name) => `${entry.name}/${name}`) : entry.name,
  );
}
