import { createHash, randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, rmdirSync } from 'node:fs';
import { hostname } from 'node:os';
import path from 'node:path';
import { codeOf, InputError, messageOf } from '../protocol/errors';
import { discard } from './held-files';

/** A process id means something only on the machine that issued it, and the folder may be a shared one. */
const PREFIX = `.quantloupe-${createHash('sha256').update(hostname()).digest('hex').slice(0, 8)}-`;

/** A hidden folder for one job's unfinished files, made on first use. */
export class StagingFolder {
  private folder: string | undefined;
  /** The outermost folder that had to be made: itself, or one that holds it. */
  private madeFrom: string | undefined;

  constructor(
    private readonly parent: string,
    private readonly announce?: (folder: string) => void,
  ) {}

  path(): string {
    if (this.folder) return this.folder;
    const folder = path.join(this.parent, `${PREFIX}${process.pid}-${randomBytes(4).toString('hex')}`);
    this.announce?.(folder);
    try {
      const madeFrom = mkdirSync(folder, { recursive: true });
      // On Windows, some versions of Node give it with the prefix of a long path.
      this.madeFrom = madeFrom && path.toNamespacedPath(madeFrom);
    } catch (error) {
      if (['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? '')) throw error;
      throw new InputError(
        `Nothing can be written in ${this.parent} (${codeOf(error) ?? messageOf(error)}); choose an output in another folder.`,
      );
    }
    this.folder = folder;
    process.once('exit', this.remove);
    this.removeAbandoned();
    return folder;
  }

  readonly remove = (): void => {
    if (!this.folder) return;
    process.off('exit', this.remove);
    discard(this.folder);
    this.folder = undefined;
    try {
      const outermost = this.madeFrom?.length ?? Infinity;
      for (let made = path.toNamespacedPath(this.parent); made.length >= outermost; made = path.dirname(made))
        rmdirSync(made);
    } catch {
      // It holds the output, or another job's files.
    }
  };

  /** Removes the folders of jobs that ended without cleaning up, as after a power cut. */
  private removeAbandoned(): void {
    for (const name of readdirSync(this.parent)) {
      if (name.startsWith(PREFIX) && !isRunning(parseInt(name.slice(PREFIX.length))))
        discard(path.join(this.parent, name));
    }
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
