import { rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { codeOf } from '../protocol/errors';
import { discard, onceReleased } from './held-files';

/** The lock is held for a few renames, so one this old belongs to a job that was killed. */
const ABANDONED_AFTER_MS = 30_000;
const RETRY_MS = 20;

/** Lets one job at a time change `file` and its companions. */
export async function withLock(file: string, work: () => void): Promise<void> {
  const lock = path.join(path.dirname(file), `.${path.basename(file)}.lock`);
  while (!tryToCreate(lock)) {
    const since = onceReleased(() => statSync(lock, { throwIfNoEntry: false }))?.mtimeMs ?? Date.now();
    if (Math.abs(Date.now() - since) > ABANDONED_AFTER_MS) onceReleased(() => rmSync(lock, { force: true }));
    else await setTimeout(RETRY_MS);
  }
  try {
    work();
  } finally {
    discard(lock);
  }
}

function tryToCreate(lock: string): boolean {
  try {
    // On Windows, a lock that is being removed can be neither made nor seen.
    onceReleased(() => writeFileSync(lock, '', { flag: 'wx' }));
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}
