/** Finds a browser for the editor tests, or installs one. */
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { chromium } from '@playwright/test';
import { announce, findProgram, node, run, SetupError } from './shell.mjs';
import { cachedPackage } from './tool-cache.mjs';

const PACKAGED_VERSION = '158.0.1';
const MAC_CHROME = '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome';

export function chromiumPath() {
  const named = process.env.QUANTLOUPE_CHROMIUM;
  if (named && !existsSync(named)) throw new SetupError(`QUANTLOUPE_CHROMIUM names ${named}, which does not exist.`);
  return (
    named || installed() || (process.platform === 'linux' && process.arch === 'x64' ? fromNpm() : fromPlaywright())
  );
}

function installed() {
  const onPath = findProgram('chromium', 'google-chrome', 'chromium-browser');
  return onPath ?? [MAC_CHROME, chromium.executablePath()].find((file) => existsSync(file));
}

function fromPlaywright() {
  announce("Installing Playwright's Chromium");
  node(['node_modules/@playwright/test/cli.js', 'install', 'chromium', '--no-shell']);
  return chromium.executablePath();
}

const FONT_CONFIG = `<fontconfig>
  <dir prefix="relative">fonts</dir>
  <cachedir prefix="xdg">fontconfig</cachedir>
</fontconfig>
`;
const LAUNCHER = `#!/bin/sh
here=$(dirname "$0")
LD_LIBRARY_PATH="$here/lib" FONTCONFIG_FILE="$here/fonts.conf" exec "$here/chromium" "$@"
`;

/** This build brings its libraries and a font, so it needs neither root nor any host but the npm registry. */
function fromNpm() {
  const folder = cachedPackage('@sparticuz/chromium', PACKAGED_VERSION, (unpacked) => {
    const bin = path.join(unpacked, 'bin');
    const inflate = (name) => {
      const compressed = path.join(bin, `${name}.br`);
      const bytes = brotliDecompressSync(readFileSync(compressed));
      rmSync(compressed);
      return bytes;
    };
    writeFileSync(path.join(bin, 'chromium'), inflate('chromium'), { mode: 0o755 });
    for (const archive of ['al2023.tar', 'fonts.tar', 'swiftshader.tar'])
      run('tar', ['-xf', '-'], { cwd: bin, input: inflate(archive), stdio: 'pipe' });
    writeFileSync(path.join(bin, 'fonts.conf'), FONT_CONFIG);
    writeFileSync(path.join(bin, 'launch'), LAUNCHER, { mode: 0o755 });
  });
  return path.join(folder, 'bin/launch');
}
