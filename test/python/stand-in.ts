import { writeFileSync } from 'node:fs';
import path from 'node:path';

/** Windows runs no script as a program. */
export const NO_STAND_IN = process.platform === 'win32';
/** For the optional tests: a Python with numpy, torch, onnx and transformers. */
export const REAL_PYTHON = process.env.QUANTLOUPE_TEST_PYTHON;

/** A program that speaks as the bridge does. `body` is JavaScript, with `task`, `request`, `send`, `fs` and `path`. */
export function standIn(body: string, folder: string): string {
  const file = path.join(folder, 'python');
  const source = `#!/usr/bin/env node
    const [fs, path] = [require('node:fs'), require('node:path')];
    const [main, task, requestFile] = process.argv.slice(2);
    fs.accessSync(main);
    const request = JSON.parse(fs.readFileSync(requestFile, 'utf8'));
    const send = (message) => fs.writeSync(1, '@quantloupe ' + JSON.stringify(message) + '\\n');
    ${body}`;
  writeFileSync(file, source, { mode: 0o755 });
  return file;
}
