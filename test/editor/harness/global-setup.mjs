/** Does the slow work once, outside the tests' time limits, and hands the results on in the environment. */
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { runVSCodeCommand, downloadAndUnzipVSCode } from '@vscode/test-electron';
import { chromiumPath } from '../../../scripts/lib/chromium.mjs';
import { codeServer, installExtension } from '../../../scripts/lib/code-server.mjs';
import { node } from '../../../scripts/lib/shell.mjs';
import { CACHE } from '../../../scripts/lib/tool-cache.mjs';

/** Each gets its VS Code ready, and returns the way to install a .vsix in it. */
const PREPARE = {
  async 'code-server'() {
    codeServer();
    process.env.QUANTLOUPE_CHROMIUM = await chromiumPath();
    return installExtension;
  },
  async desktop() {
    const download = { cachePath: path.join(CACHE, 'vscode') };
    mkdirSync(CACHE, { recursive: true });
    process.env.QUANTLOUPE_DESKTOP = await downloadAndUnzipVSCode(download);
    return ({ userData, extensions }, vsix) =>
      runVSCodeCommand(
        [`--user-data-dir=${userData}`, `--extensions-dir=${extensions}`, '--install-extension', vsix],
        download,
      );
  },
};

export default async function globalSetup() {
  const install = await PREPARE[(process.env.QUANTLOUPE_LAUNCHER ??= 'code-server')]();
  const folder = mkdtempSync(path.join(tmpdir(), 'quantloupe-suite-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const profile = { userData: path.join(folder, 'user'), extensions: path.join(folder, 'extensions') };
  mkdirSync(profile.extensions);
  process.env.QUANTLOUPE_EXTENSIONS_DIR = profile.extensions;

  const given = process.env.QUANTLOUPE_EXTENSION && path.resolve(process.env.QUANTLOUPE_EXTENSION);
  if (given && !given.endsWith('.vsix')) {
    symlinkSync(given, path.join(profile.extensions, 'quantloupe'), 'junction');
    return;
  }
  const vsix = given || path.join(folder, 'quantloupe.vsix');
  if (!given) node(['scripts/package.mjs', '--out', vsix]);
  await install(profile, vsix);
}
