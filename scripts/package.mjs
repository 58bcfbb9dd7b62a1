/** Builds a .vsix that holds one platform's binaries. Usage: package.mjs [--target TARGET] [--out FILE] */
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { main, node, npm, ROOT, SetupError } from './lib/shell.mjs';
import { hostTarget, TARGETS, UNIVERSAL } from './lib/targets.mjs';

const COPIED = [
  'package.json',
  'package-lock.json',
  '.vscodeignore',
  'README.md',
  'CHANGELOG.md',
  'LICENSE',
  'THIRD-PARTY-NOTICES.md',
  'docs',
  'media',
];
const readManifest = (folder) => JSON.parse(readFileSync(path.join(folder, 'package.json'), 'utf8'));
const manifest = readManifest(ROOT);

await main(() => {
  const { target = hostTarget(), out = path.join(ROOT, `${manifest.name}-${target}-${manifest.version}.vsix`) } =
    parseArgs({ options: { target: { type: 'string' }, out: { type: 'string' } } }).values;
  const choices = [...Object.keys(TARGETS), UNIVERSAL];
  if (!choices.includes(target))
    throw new SetupError(`There is no target "${target}"; choose one of ${choices.join(', ')}.`);

  // A folder of its own keeps stale files and other platforms' binaries out of the package.
  const stage = mkdtempSync(path.join(tmpdir(), 'quantloupe-package-'));
  try {
    for (const name of COPIED.filter((name) => existsSync(path.join(ROOT, name))))
      cpSync(path.join(ROOT, name), path.join(stage, name), { recursive: true });
    node(['scripts/build.mjs', '--target', target, '--outdir', path.join(stage, 'dist')]);
    if (target !== UNIVERSAL) installDependencies(stage, TARGETS[target]);
    pack(stage, target, path.resolve(out));
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
  console.log(`${out} (${(statSync(out).size / 1e6).toFixed(1)} MB)`);
});

/** The locked versions of what is not bundled (sharp), with the target's binaries, where the bundles find them. */
function installDependencies(stage, { os, cpu, libc }) {
  const platform = [`--os=${os}`, `--cpu=${cpu}`, ...(libc ? [`--libc=${libc}`] : [])];
  npm(['ci', '--omit=dev', '--ignore-scripts', '--no-bin-links', '--prefer-offline', ...platform], {
    cwd: stage,
    quiet: true,
  });
  // npm 10 installs the binaries for both C libraries.
  for (const name of readdirSync(path.join(stage, 'node_modules/@img'))) {
    const folder = path.join(stage, 'node_modules/@img', name);
    if (readManifest(folder).libc?.includes(libc) === false) rmSync(folder, { recursive: true });
  }
  renameSync(path.join(stage, 'node_modules'), path.join(stage, 'dist/node_modules'));
}

function pack(stage, target, out) {
  // `files` is for npm; vsce refuses it beside a .vscodeignore.
  const shipped = { ...manifest, files: undefined, scripts: undefined, devDependencies: undefined };
  writeFileSync(path.join(stage, 'package.json'), JSON.stringify(shipped, null, 2));
  const vsce = path.join(ROOT, 'node_modules/@vscode/vsce/vsce');
  const flags = ['--no-dependencies', '--allow-missing-repository', '--no-rewrite-relative-links'];
  node([vsce, 'package', ...(target === UNIVERSAL ? [] : ['--target', target]), '--out', out, ...flags], {
    cwd: stage,
    quiet: true,
  });
}
