/** What the benchmarks share: Python with the peers, and the cases, both kept in the user's cache. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { announce, findProgram, ROOT, run, SetupError } from '../scripts/lib/shell.mjs';
import { CACHE } from '../scripts/lib/tool-cache.mjs';

export const HOME = path.join(CACHE, 'bench');
export const PYTHON = path.join(HOME, 'python', 'bin', 'python');
export const CLI = [process.execPath, path.join(ROOT, 'dist', 'cli.js')];

process.env.ORT_DISABLE_TELEMETRY = '1';
// Turns NNCF's telemetry off.
process.env.NNCF_CI = '1';

export const script = (name) => path.join(ROOT, 'bench', name);
export const python = (name, ...args) =>
  JSON.parse(execFileSync(PYTHON, [script(name), ...args], { encoding: 'utf8' }));

export function setUpPython() {
  const [stamp, wanted] = [path.join(HOME, 'requirements.txt'), readFileSync(script('requirements.txt'), 'utf8')];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  const system = findProgram('python3');
  if (!system || process.platform === 'win32') throw new SetupError('The benchmark needs python3, on Linux or macOS.');
  announce(`Installing the peers in ${HOME}`);
  mkdirSync(HOME, { recursive: true });
  run(system, ['-m', 'venv', path.join(HOME, 'python')]);
  run(PYTHON, ['-m', 'pip', 'install', '-r', script('requirements.txt')], { quiet: true });
  writeFileSync(stamp, wanted);
}

export function folderOf(name) {
  const folder = path.join(HOME, name);
  if (!existsSync(folder)) {
    announce(`Building ${name}`);
    run(PYTHON, [script('cases.py'), folder], { quiet: true });
  }
  return folder;
}

export const printTable = (head, rows) =>
  console.log(`\n${[head, head.map(() => '-'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`);
