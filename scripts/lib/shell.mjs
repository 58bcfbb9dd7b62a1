/** Running other programs, in the same way on every platform. Needs no installed package. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = path.resolve(fileURLToPath(import.meta.url), '../../..');

/** A failure whose message says all that the reader needs. */
export class SetupError extends Error {}

/** Runs a script's body, and ends with one line in place of a stack trace where the cause is known. */
export async function main(body) {
  try {
    await body();
  } catch (error) {
    if (!(error instanceof SetupError) && !error.code?.startsWith('ERR_PARSE_ARGS')) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

/** Announces a step on stderr, which leaves stdout to results. */
export function announce(step) {
  console.error(`> ${step}`);
}

/** Runs a program to its end. With `quiet`, its output is shown only if it fails. */
export function run(program, args, { quiet = false, env, ...options } = {}) {
  // Windows starts batch files only through its shell, which splits words at spaces.
  const shell = /\.(cmd|bat)$/i.test(program);
  const [file, ...words] = [program, ...args].map((word) => (shell ? `"${word}"` : word));
  const result = spawnSync(file, words, {
    cwd: ROOT,
    stdio: quiet ? ['ignore', 'pipe', 'pipe'] : 'inherit',
    env: { ...process.env, ...env },
    maxBuffer: Infinity,
    shell,
    ...options,
  });
  if (result.status === 0) return;
  const how = result.error?.message ?? result.signal ?? `exit code ${result.status}`;
  const command = [path.basename(program), ...args].join(' ');
  throw new SetupError(`${result.stdout ?? ''}${result.stderr ?? ''}"${command}" failed (${how}).`);
}

export function node(args, options) {
  run(process.execPath, args, options);
}

export function npm(args, options) {
  const program = findProgram('npm');
  if (!program) throw new SetupError('npm is not on the PATH; install it with Node.js.');
  // The flags of an npm command that started this script, --global among them, are inherited through the environment.
  const local = ['--no-global', '--location=project', '--no-dry-run'];
  run(program, [...args, ...local, '--no-audit', '--no-fund'], options);
}

/** The full path of the first of these programs that is on the PATH. */
export function findProgram(...names) {
  const folders = (process.env.PATH ?? '').split(path.delimiter).filter(Boolean);
  const endings = process.platform === 'win32' ? ['.exe', '.cmd'] : [''];
  return names
    .flatMap((name) => folders.flatMap((folder) => endings.map((ending) => path.join(folder, name + ending))))
    .find((file) => existsSync(file));
}
