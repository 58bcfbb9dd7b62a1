/** A folder of results, which is put together among a job's temporary files and appears in one rename. */
import { existsSync, mkdirSync, readdirSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import { codeOf, InputError, JobError, messageOf, unlessFailed } from '../protocol/errors';
import { formatList } from '../protocol/format';
import { discard, isHeld, move } from './held-files';
import { withLock } from './lock';
import { alreadyExists, checkName, copyWritable, duplicate, flush, isAmong } from './publish';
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
  /** Files of the earlier folder that go into this one. They are not ours to open for writing. */
  private readonly kept: string[];

  /** Refuses, before any long work, a `target` that may not be written. */
  constructor(
    readonly target: string,
    private readonly options: FolderOptions,
    private readonly scratch: Scratch,
  ) {
    checkName(target);
    this.checkTarget();
    this.path = scratch.file('folder');
    mkdirSync(this.path);
    this.kept = existsSync(target) ? filesIn(target).filter((name) => !options.writes(name)) : [];
    for (const name of this.kept) duplicate(path.join(target, name), this.place(name));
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
      copyWritable(source, file);
    } catch (error) {
      if (!['ENOENT', 'EACCES'].includes(codeOf(error) ?? '')) throw error;
      throw new InputError(
        `${source} cannot be read (${messageOf(error)}); download it again, or check its permissions.`,
      );
    }
  }

  async publish(): Promise<void> {
    const { target } = this;
    for (const name of filesIn(this.path)) if (!this.kept.includes(name)) flush(path.join(this.path, name));
    await withLock(target, () => {
      this.checkTarget();
      if (existsSync(target)) this.replace();
      else move(this.path, target);
    });
  }

  private replace(): void {
    const { target } = this;
    // No rename replaces a folder. The old one waits outside the temporary files, which go if the job is killed.
    const former = `${target}.replaced-${process.pid}`;
    try {
      move(target, former);
    } catch (error) {
      if (!isHeld(error)) throw error;
      throw new JobError(
        `${target} cannot be replaced while a program has it, or a file in it, open (${codeOf(error)}); close that program, or choose another output.`,
      );
    }
    try {
      move(this.path, target);
    } catch (error) {
      move(former, target);
      throw error;
    }
    discard(former);
    // Among the temporary files, what could not be removed yet gets further chances.
    if (existsSync(former)) unlessFailed(() => move(former, this.scratch.file('replaced')));
  }

  private checkTarget(): void {
    const { target, options } = this;
    if (!existsSync(target)) return;
    if (!statSync(target).isDirectory())
      throw new InputError(`The output ${target} is a file, and the result is a folder; choose another name.`);
    requireNoInputWithin(target, options.inputs);
    const names = filesIn(target);
    const others = names.filter((name) => !options.writes(name) && !options.keeps?.(name));
    if (others.length > 0)
      throw new InputError(
        `The output ${target} holds files that this job does not write (${formatList(others, 3)}), which replacing it would delete; choose another name.`,
      );
    if (names.length > 0 && !options.force) throw alreadyExists(target);
  }
}

/** What can be told of a folder that exists, before it is known which files will replace it. */
export function checkOutputFolder(target: string, force: boolean, inputs: readonly string[]): void {
  requireNoInputWithin(target, inputs);
  if (!force && filesIn(target).length > 0) throw alreadyExists(target);
}

function requireNoInputWithin(target: string, inputs: readonly string[]): void {
  // By identity, because Windows and macOS take a name in either case.
  if (isAmong(target, inputs.flatMap(withEnclosingFolders)))
    throw new InputError(
      `The output ${target} holds an input of this job, and inputs are never changed; choose another name.`,
    );
}

function withEnclosingFolders(location: string): string[] {
  const all = existsSync(location) ? [realpathSync(location)] : [];
  for (const each of all) if (path.dirname(each) !== each) all.push(path.dirname(each));
  return all;
}

function filesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? filesIn(path.join(folder, entry.name)).map((name) => `${entry.name}/${name}`) : entry.name,
  );
}
