/** Runs a task of `quantloupe_bridge` in the user's own Python. Nothing is ever installed. */
import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import * as z from 'zod';
import { codeOf, ExitCode, InputError, JobError, unlessFailed } from '../protocol/errors';
import type { Context } from '../runtime/context';
import { findPython } from './interpreter';
import { notePython } from './process-note';

/** The build copies the package beside the bundles. */
const MAIN = path.join(__dirname, 'quantloupe_bridge', '__main__.py');
const MARK = '@quantloupe ';
const KEPT_OUTPUT = 8000;
const LAST_WORDS_MS = 500;
const OLDEST_PYTHON = '3.9';

const count = z.number().nullish();
const MESSAGE = z
  .object({
    progress: z.object({ stage: z.string(), done: count, total: count }),
    warning: z.string(),
    result: z.unknown(),
    /** Packages, as pip names them. */
    missing: z.array(z.string()),
    /** A whole sentence on bad input. */
    refusal: z.string(),
    /** An exception that nothing expected. */
    failure: z.string(),
  })
  .partial();
type Message = z.output<typeof MESSAGE>;

export interface PythonTask<Result> {
  /** The module of `quantloupe_bridge` whose `run` takes the request. */
  name: string;
  request: object;
  /** Modules without which it need not start. */
  needs: readonly string[];
  result: z.ZodType<Result>;
  /** Where the relative paths of the user's code start. */
  workingFolder: string;
  python?: string;
  threads?: number;
}

interface Ending {
  last: Message;
  how: string | number;
  output: string;
}

export async function runPython<Result>(task: PythonTask<Result>, context: Context): Promise<Result> {
  const python = findPython(task.python);
  context.progress('Starting Python');
  const { last, how, output } = await converse(python, task, context);
  if (last.result !== undefined) return task.result.parse(last.result);
  if (last.refusal) throw new InputError(last.refusal, output);
  if (last.missing) {
    const packages = last.missing.join(' ');
    throw new InputError(
      `This Python lacks ${last.missing.join(', ')}; choose another with --python, or run: ${asCommand(python)} -m pip install ${packages}`,
    );
  }
  const advice =
    how === 'SIGKILL'
      ? 'it may have run out of memory, so close other programs'
      : `check that it is Python ${OLDEST_PYTHON} or later, and see the log (--verbose)`;
  throw new JobError(
    last.failure
      ? `Python failed (${last.failure}); see the log (--verbose) for where.`
      : `${python} stopped unexpectedly (${typeof how === 'string' ? how : `exit code ${how}`}); ${advice}.`,
    ExitCode.failed,
    output,
  );
}

function asCommand(file: string): string {
  if (/^[\w./:\\-]+$/.test(file)) return file;
  return process.platform === 'win32' ? `& "${file}"` : `'${file.replaceAll("'", "'\\''")}'`;
}

function converse(python: string, task: PythonTask<unknown>, context: Context): Promise<Ending> {
  const { scratch } = context.runtime;
  const requestFile = scratch.file('request.json');
  writeFileSync(requestFile, JSON.stringify({ ...task.request, needs: task.needs }));
  const child = spawn(python, [MAIN, task.name, requestFile], {
    cwd: task.workingFolder,
    env: {
      ...process.env,
      ELECTRON_RUN_AS_NODE: undefined,
      PYTHONDONTWRITEBYTECODE: '1',
      PYTHONIOENCODING: 'utf-8',
      PYTHONUNBUFFERED: '1',
      ...(task.threads && { OMP_NUM_THREADS: String(task.threads) }),
    },
    stdio: ['ignore', 'pipe', 'pipe'],
    // In a group of its own, it can be ended together with the workers of a data loader.
    detached: process.platform !== 'win32',
    windowsHide: true,
  });
  const end = child.pid === undefined ? () => undefined : notePython(scratch.folder(), child.pid);
  // Before the scratch folder is removed, which Python may be writing to.
  process.prependOnceListener('exit', end);

  let [last, output]: [Message, string] = [{}, ''];
  child.stderr.setEncoding('utf8').on('data', (text: string) => (output = (output + text).slice(-KEPT_OUTPUT)));
  return new Promise<Ending>((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      const message = line.startsWith(MARK) && unlessFailed(() => MESSAGE.parse(JSON.parse(line.slice(MARK.length))));
      if (!message) return;
      const { progress, warning } = message;
      try {
        if (progress) context.progress(progress.stage, progress.done ?? undefined, progress.total ?? undefined);
        else if (warning) context.warn(warning);
        else last = message;
      } catch (error) {
        reject(error instanceof Error ? error : new Error(String(error)));
      }
    });
    child.once('error', (error) =>
      reject(
        new InputError(`${python} cannot be started (${codeOf(error)}); give the path of a Python with --python.`),
      ),
    );
    const finish = (code: number | null, signal: string | null): void =>
      resolve({ last, how: signal ?? code ?? 0, output });
    child.once('close', finish);
    // What it has started may hold the pipes open.
    child.once('exit', (code, signal) => setTimeout(finish, LAST_WORDS_MS, code, signal).unref());
  }).finally(() => {
    process.off('exit', end);
    child.kill('SIGKILL');
    end();
  });
}
