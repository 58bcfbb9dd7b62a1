/** A job is cancelled by killing its process, which leaves it no time to end Python. So the front does, by a note in the scratch folder. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { unlessFailed } from '../protocol/errors';

const NOTE = 'python.pid';

/** Returns the function that ends the process, with all that it has started, and takes the note back. */
export function notePython(scratchFolder: string, pid: number): () => void {
  const note = path.join(scratchFolder, NOTE);
  writeFileSync(note, String(pid));
  return () => {
    killGroup(pid);
    rmSync(note, { force: true });
  };
}

export function endNotedPython(scratchFolder: string): void {
  killGroup(Number(unlessFailed(() => readFileSync(path.join(scratchFolder, NOTE), 'utf8'))));
}

/** Windows has no such groups, and ends a process's children with it. */
function killGroup(pid: number): void {
  if (pid > 1 && process.platform !== 'win32') unlessFailed(() => process.kill(-pid, 'SIGKILL'));
}
