/** Does the slow work once, outside the tests' time limits, and hands the results on in the environment. */
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { runVSCodeCommand, downloadAndUnzipVSCode } from '@vscode/test-electron';
import { chromiumPath } from '../../../scripts/lib/chromium.mjs';
import { codeServer, installExtension } from '../../../scripts/lib/code-server.mjs';
import { linkExtension, temporaryProfile } from '../../../scripts/lib/profile.mjs';
import { node } from '../../../scripts/lib/shell.mjs';
import { CACHE } from '../../../scripts/lib/tool-cache.mjs';

/** Each gets its VS Code ready, and returns the way to install a .vsix in it. */
const PREPARE = {
  'code-server'() {
    codeServer();
    process.env.QUANTLOUPE_CHROMIUM = chromiumPath();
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
  const profile = temporaryProfile();
  process.env.QUANTLOUPE_EXTENSIONS_DIR = profile.extensions;

  const given = process.env.QUANTLOUPE_EXTENSION && path.resolve(process.env.QUANTLOUPE_EXTENSION);
  if (given && !given.endsWith('.vsix')) return linkExtension(profile, given);
  const vsix = given || path.join(profile.userData, 'quantloupe.vsix');
  if (!given) node(['scripts/package.mjs', '--out', vsix]);
  await install(profile, vsix);
}
