import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { publishFile } from './publish';
import { StagingFolder } from './staging-folder';

/** Writes a small file whole or not at all, in any folder. */
export function saveText(target: string, text: string, force: boolean): void {
  const staging = new StagingFolder(path.dirname(path.resolve(target)));
  try {
    const staged = path.join(staging.path(), 'file');
    writeFileSync(staged, text);
    publishFile(staged, target, force);
  } finally {
    staging.remove();
  }
}
