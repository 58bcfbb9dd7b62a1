/** The runtime blocks a job's thread, so that no message gets through. A request to stop is a file in its scratch folder. */
import { existsSync, writeFileSync } from 'node:fs';
import path from 'node:path';

const NAME = 'stop';

/** False where it cannot be written, as when the job has just ended and taken its folder with it. */
export function requestStop(scratchFolder: string): boolean {
  try {
    writeFileSync(path.join(scratchFolder, NAME), '');
    return true;
  } catch {
    return false;
  }
}

export function isStopRequested(scratchFolder: string): boolean {
  return existsSync(path.join(scratchFolder, NAME));
}
