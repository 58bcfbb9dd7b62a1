import { spawnSync } from 'node:child_process';
import path from 'node:path';

/** `npm test` builds it first. */
export const CLI = path.resolve('dist/cli.js');

export function quantloupe(...args: string[]) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], {
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  return { status, stdout, stderr, json: () => JSON.parse(stdout) };
}
