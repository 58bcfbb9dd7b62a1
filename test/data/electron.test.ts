/** The built job process, where it takes itself for Electron's. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, it } from 'vitest';
import { expectSameBytes } from '../support/bytes';
import { CLI } from '../support/cli';
import { folderOf } from './support';

const PRELOAD = `
  process.versions.electron = '37.0.0';
  const { dlopen } = process;
  process.dlopen = (module, file, ...rest) => {
    if (/sharp/.test(file)) process.abort();
    return dlopen(module, file, ...rest);
  };`;

it.runIf(process.platform === 'linux')('decodes the same pixels without loading a native library', () => {
  const folder = folderOf({ 'electron.cjs': PRELOAD });
  const quantized = (name: string, NODE_OPTIONS: string): Buffer => {
    const output = path.join(folder, name);
    const job = ['quantize', 'media/sample/fashion-mnist.onnx', '--mode', 'int8', '--no-refine', '--no-verify'];
    const data = ['--data', 'media/built-in/tuning/pictures', '--preset', '0..1', '-o', output];
    const run = spawnSync(process.execPath, [CLI, ...job, ...data], { env: { ...process.env, NODE_OPTIONS } });
    expect(run.status, String(run.stderr)).toBe(0);
    return readFileSync(output);
  };
  expectSameBytes(quantized('a.onnx', `--require "${path.join(folder, 'electron.cjs')}"`), quantized('b.onnx', ''));
});
