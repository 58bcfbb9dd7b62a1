import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';
import { engines } from '../../../package.json';

export const OLDEST_NODE = engines.node.replace('>=', '');
const DESCRIBE = '[process.execPath, process.versions.node, process.arch, process.versions.electron].join("\\n")';
const PATIENCE_MS = 10_000;

/** The first Node on the PATH that can run a job: no Electron, new enough, and for the same binaries as this one. */
export async function findSystemNode(): Promise<string | undefined> {
  const name = process.platform === 'win32' ? 'node.exe' : 'node';
  // Windows allows quotes around an entry. A relative one would lead into whatever folder is open.
  const folders = (process.env.PATH ?? '').split(path.delimiter).map((entry) => entry.replace(/^"(.*)"$/, '$1'));
  for (const folder of folders.filter((entry) => path.isAbsolute(entry))) {
    const [executable, version = '', arch, electron] = await describe(path.join(folder, name));
    const isNewEnough = version.localeCompare(OLDEST_NODE, 'en', { numeric: true }) >= 0;
    // What is on the PATH may be a version manager's launcher, and killing that would not end the job.
    if (isNewEnough && arch === process.arch && !electron) return executable;
  }
  return undefined;
}

async function describe(candidate: string): Promise<string[]> {
  const env = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  try {
    const options = { env, timeout: PATIENCE_MS, windowsHide: true };
    return (await promisify(execFile)(candidate, ['-p', DESCRIBE], options)).stdout.split(/\r?\n/);
  } catch {
    return [];
  }
}
