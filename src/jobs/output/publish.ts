/** Moves finished files into place, so that at every instant the output is the old result or the new one, whole. */
import {
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  fsyncSync,
  linkSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  statfsSync,
  statSync,
} from 'node:fs';
import path from 'node:path';
import type { ModelImage, WrittenModel } from '../../onnx/write-model';
import { codeOf, InputError, JobError } from '../../protocol/errors';
import { formatBytes } from '../../protocol/format';
import { withLock } from './lock';

/** Refuses, before any long work, an output that would destroy an input or an unasked-for file. */
export function checkOutput(target: string, force: boolean, inputs: readonly string[]): void {
  const stats = existsSync(target) ? statSync(target, { bigint: true }) : undefined;
  if (!stats) return;
  if (!stats.isFile()) throw new InputError(`The output ${target} is a folder or a device; give a file name.`);
  for (const input of inputs) {
    const other = statSync(input, { bigint: true, throwIfNoEntry: false });
    if (other?.ino === stats.ino && other.dev === stats.dev) {
      throw new InputError(
        `The output ${target} is an input of this job, and inputs are never changed; choose another name.`,
      );
    }
  }
  if (!force) throw alreadyExists(target);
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
  if (force) return renameSync(staged, target);
  try {
    // Unlike a rename, this fails if another job got there first.
    linkSync(staged, target);
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || existsSync(target)) throw alreadyExists(target);
    renameSync(staged, target);
  }
}

/** `image` has been written to the staging folder, with a data file named for `target`. */
export async function publishModel(
  image: ModelImage,
  staged: WrittenModel,
  target: string,
  force: boolean,
): Promise<void> {
  const { dataPath } = staged;
  if (!dataPath) return publishFile(staged.path, target, force);
  const folder = path.dirname(target);
  const dataTarget = path.join(folder, path.basename(dataPath));
  flush(dataPath);
  await withLock(target, () => {
    const interimPrefix = `${path.basename(dataTarget)}.interim-`;
    if (existsSync(target)) {
      if (!force) throw alreadyExists(target);
      // Two files cannot be replaced at once. So the model first switches to the new data under another name.
      const interim = interimPrefix + String(process.pid) + '-' + String(Date.now());
      duplicate(dataPath, path.join(folder, interim));
      image.writeAlias(`${staged.path}.interim`, interim);
      publishFile(`${staged.path}.interim`, target, true);
    }
    publishFile(dataPath, dataTarget, force);
    publishFile(staged.path, target, force);
    for (const name of readdirSync(folder))
      if (name.startsWith(interimPrefix)) rmSync(path.join(folder, name), { force: true });
  });
}

function duplicate(source: string, target: string): void {
  try {
    linkSync(source, target);
  } catch {
    copyFileSync(source, target, constants.COPYFILE_FICLONE);
    flush(target);
  }
}

/** Without this, a power cut could leave the new name on a file whose bytes never reached the disk. */
function flush(file: string): void {
  const descriptor = openSync(file, 'r+');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function alreadyExists(target: string): InputError {
  return new InputError(`${target} already exists; replace it with --force, or choose another name with -o.`);
}
