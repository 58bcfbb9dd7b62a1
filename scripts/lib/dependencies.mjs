import { existsSync, lstatSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { announce, npm, ROOT, SetupError } from './shell.mjs';

const read = (file) => JSON.parse(readFileSync(path.join(ROOT, file), 'utf8'));

/** Installs the locked dependencies, unless every one of them is already there. */
export function ensureDependencies() {
  const oldest = read('package.json').engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(oldest, 'en', { numeric: true }) < 0)
    throw new SetupError(`QuantLoupe needs Node ${oldest} or later, and this is ${process.versions.node}.`);

  const required = Object.entries(read('package-lock.json').packages).filter(([at, { optional }]) => at && !optional);
  const installed = ([at, { version }]) =>
    existsSync(path.join(ROOT, at, 'package.json')) && read(`${at}/package.json`).version === version;
  if (required.every(installed)) return;
  // `npm ci` would empty the folder that the link leads to, which belongs to another checkout.
  if (lstatSync(path.join(ROOT, 'node_modules'), { throwIfNoEntry: false })?.isSymbolicLink())
    return announce('node_modules is a link, so it is used as it is, although it differs from package-lock.json');
  announce('Installing dependencies');
  npm(['ci', '--include=dev', '--ignore-scripts'], { quiet: true });
}
