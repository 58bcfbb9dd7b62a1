/** The built command line and the real job process, around work in steps that lasts until it is stopped. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';
import { CLI } from '../support/cli';
import { tempFolder } from '../support/files';

async function installed() {
  const folder = tempFolder();
  for (const name of ['cli.js', 'program.js']) copyFileSync(path.join(CLI, '..', name), path.join(folder, name));
  const standIn = { path: path.resolve('test/cli/stepping-job.ts') };
  await build({
    entryPoints: ['src/worker/main.ts'],
    outfile: path.join(folder, 'worker.js'),
    bundle: true,
    platform: 'node',
    external: ['onnxruntime-node', '*/preview-data'],
    plugins: [{ name: 'job', setup: (it) => it.onResolve({ filter: /dispatch\/execute$/ }, () => standIn) }],
  });
  return path.join(folder, 'cli.js');
}

/** Sends `signal` once `cue` is printed, and with `insists` goes on doing so. */
async function interrupted(course, cue, signal, insists = false) {
  const folder = tempFolder();
  const atKeyboard =
    "data:text/javascript,import tty from 'node:tty'; tty.isatty = (fd) => fd === 0;" +
    // Only Windows has Ctrl+Break.
    "process.on('SIGUSR2', () => process.emit('SIGBREAK'))";
  const args = [
    '--import',
    atKeyboard,
    await installed(),
    'quantize',
    'model.onnx',
    '-o',
    path.join(folder, 'out.onnx'),
    '--verbose',
    '--json',
  ];
  const child = spawn(process.execPath, args, { env: { ...process.env, COURSE: course } });
  onTestFinished(() => void child.kill('SIGTERM'));
  const printed = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (printed.stdout += chunk));
  await new Promise((resolve) =>
    child.stderr.on('data', (chunk) => (printed.stderr += chunk).includes(cue) && resolve(undefined)),
  );
  child.kill(signal);
  const again = setInterval(() => insists && !printed.stderr.includes('Cancelled') && child.kill(signal), 400);
  const [code] = await once(child, 'close');
  clearInterval(again);
  expect(readdirSync(folder)).toEqual([]);
  return { code, ...printed };
}

const IN_STEPS = 'Step 2 of 5: Measuring';

it('keeps the best so far at the first Ctrl+C, and ends as usual', async () => {
  const { code, stdout, stderr } = await interrupted('ends', IN_STEPS, 'SIGINT');
  expect([code, JSON.parse(stdout)]).toEqual([0, { kept: true }]);
  expect(stderr).toMatch(/Step 1 of 5: Measuring.*keeping the best so far. Press Ctrl\+C again to cancel.*\] Writing/s);
});

it('cancels at the second Ctrl+C', async () => {
  const { code, stderr } = await interrupted('goes on', IN_STEPS, 'SIGINT', true);
  expect(code).toBe(130);
  expect(stderr).toMatch(/best so far.*Cancelled/s);
});

it.each([
  ['SIGTERM', 'ends', IN_STEPS, 143],
  ['SIGUSR2', 'ends', IN_STEPS, 149],
  ['SIGINT', 'past', 'Writing', 130],
  ['SIGINT', 'nested', `First: ${IN_STEPS}`, 130],
])('%s cancels at once where the work is "%s"', async (signal, course, cue, expected) => {
  const { code, stderr } = await interrupted(course, cue, signal);
  expect(code).toBe(expected);
  expect(stderr).not.toContain('best so far');
});
