/**
 * Windows will not rename, replace or remove a file that is open, nor rename a folder that holds one. Virus scanners
 * and indexers open every new file for a moment, so a refusal there is worth waiting out.
 */
import { closeSync, existsSync, openSync, renameSync, rmSync } from 'node:fs';
import { codeOf } from '../protocol/errors';

const HELD = ['EPERM', 'EBUSY', 'EACCES'];
/** Several such waits must fit in the time after which a lock counts as abandoned. */
const PAUSES_MS = [10, 40, 150, 300, 500, 1000, 1000, 1000];

export function isHeld(error: unknown): boolean {
  return process.platform === 'win32' && HELD.includes(codeOf(error) ?? '');
}

export function onceReleased<T>(change: () => T): T {
  for (const pause of PAUSES_MS) {
    try {
      return change();
    } catch (error) {
      if (!isHeld(error)) throw error;
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
  }
  return change();
}

export function move(from: string, to: string): void {
  onceReleased(() => renameSync(from, to));
}

/** Fails as replacing `file` would, but before anything has changed. */
export function requireReleased(file: string): void {
  if (process.platform === 'win32' && existsSync(file)) closeSync(onceReleased(() => openSync(file, 'r+')));
}

/** For a file or folder that is no longer needed. One that has to stay is no reason to fail a job. */
export function discard(location: string): void {
  try {
    rmSync(location, { recursive: true, force: true });
  } catch {
    // Another user's, or still open or mapped on Windows.
  }
}
