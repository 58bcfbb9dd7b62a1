/** Moves finished files into place, so that at every instant the output is the old result or the new one, whole. */
import {
  chmodSync,
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  fsyncSync,
  linkSync,
  openSync,
  readFileSync,
  statfsSync,
  statSync,
} from 'node:fs';
import path from 'node:path';
import { codeOf, InputError, JobError, unlessFailed } from '../protocol/errors';
import { formatBytes } from '../protocol/format';
import { move, onceReleased } from './held-files';

/** Refuses, before any long work, an output that would destroy an input or an unasked-for file. */
export function checkOutput(target: string, force: boolean, inputs: readonly string[]): void {
  checkName(target);
  if (!existsSync(target)) return;
  if (!statSync(target).isFile())
    throw new InputError(`The output ${target} is a folder or a device; give a file name.`);
  if (isAmong(target, inputs)) {
    throw new InputError(
      `The output ${target} is an input of this job, and inputs are never changed; choose another name.`,
    );
  }
  if (!force) throw alreadyExists(target);
}

/** Node would write some of these, as a hidden stream of another file or as a file that no other program can open. */
const UNFIT_FOR_WINDOWS = /[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

export function checkName(target: string): void {
  if (process.platform !== 'win32') return;
  const names = target.slice(path.win32.parse(target).root.length).split(/[\\/]/);
  const unfit = names.find((name) => !['.', '..'].includes(name) && UNFIT_FOR_WINDOWS.test(name));
  if (unfit) throw new InputError(`Windows allows no file or folder named "${unfit}"; choose another name.`);
}

/** Under any name or link. `file` must exist. */
export function isAmong(file: string, others: readonly string[]): boolean {
  const { ino, dev } = statSync(file, { bigint: true });
  return others.some((other) => {
    const stats = existsSync(other) ? statSync(other, { bigint: true }) : undefined;
    return stats?.ino === ino && stats.dev === dev;
  });
}

export function checkFreeSpace(folder: string, bytes: number): void {
  const { bavail, bsize, blocks } = statfsSync(folder);
  // Some network file systems report no size at all.
  if (blocks === 0 || bavail * bsize >= bytes) return;
  throw new JobError(
    `The output needs ${formatBytes(bytes)}, but its disk has ${formatBytes(bavail * bsize)} free; free some space or choose another disk.`,
  );
}

export function publishFile(staged: string, target: string, force: boolean): void {
  flush(staged);
  if (force) return move(staged, target);
  try {
    // Unlike a rename, this fails if another job got there first.
    linkSync(staged, target);
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || existsSync(target)) throw alreadyExists(target);
    move(staged, target);
  }
}

/** A second name for a file, or a copy where the file system has no links. */
export function duplicate(source: string, target: string): void {
  try {
    linkSync(source, target);
  } catch {
    copyWritable(source, target);
    flush(target);
  }
}

/** Caches keep their files read-only, and such a file can be neither flushed nor, on Windows, replaced. */
export function copyWritable(source: string, target: string): void {
  copyFileSync(source, target, constants.COPYFILE_FICLONE);
  chmodSync(target, statSync(target).mode | 0o200);
}

/** Without this, a power cut could leave the new name on a file whose bytes never reached the disk. */
export function flush(file: string): void {
  const descriptor = onceReleased(() => openSync(file, 'r+'));
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function alreadyExists(target: string): InputError {
  return new InputError(`${target} already exists; replace it with --force, or choose another name with -o.`);
}

/** For small files, such as a configuration. False if either is missing. */
export function hasSameBytes(one: string, other: string): boolean {
  return unlessFailed(() => readFileSync(one).equals(readFileSync(other))) ?? false;
}
