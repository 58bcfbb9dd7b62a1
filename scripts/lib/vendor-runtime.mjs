/**
 * Puts ONNX Runtime into the build: its JavaScript in the bundles, its CPU binaries beside them.
 * As a dependency it would run its install script on users' machines, and that downloads CUDA libraries.
 */
import { constants, copyFileSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync } from 'node:fs';
import path from 'node:path';
import { ROOT } from './shell.mjs';
import { TARGETS } from './targets.mjs';

const BINARIES = 'bin/napi-v6';
const VENDORED = 'onnxruntime';
/** GPU providers that the install script may have fetched, and a second copy of the macOS library. */
const UNUSED = /providers_|^libonnxruntime\.\d+\.\d+\.\d+\.dylib$/;

/** An esbuild plugin that points the runtime's JavaScript at the copied binaries. */
export const vendoredBinding = {
  name: 'vendored-binding',
  setup(build) {
    build.onLoad({ filter: /onnxruntime-node[\\/]dist[\\/]binding\.js$/ }, (file) => {
      const source = readFileSync(file.path, 'utf8');
      const original = `require(\`../${BINARIES}/`;
      if (!source.includes(original)) throw new Error(`onnxruntime-node no longer loads its binding from ${BINARIES}.`);
      return { contents: source.replace(original, `require(\`\${__dirname}/${VENDORED}/`) };
    });
  },
};

export function copyRuntimeBinaries(target, outdir) {
  if (!TARGETS[target]) return;
  const { os, cpu } = TARGETS[target];
  const from = path.join(ROOT, 'node_modules/onnxruntime-node', BINARIES, os, cpu);
  const to = path.join(outdir, VENDORED, os, cpu);
  mkdirSync(to, { recursive: true });
  for (const name of readdirSync(from)) if (!UNUSED.test(name)) refresh(path.join(from, name), path.join(to, name));
}

/** Replaces by rename, because writing into a library crashes the processes that have it loaded. */
function refresh(source, copy) {
  const [original, existing] = [statSync(source), statSync(copy, { throwIfNoEntry: false })];
  if (existing?.size === original.size && existing.mtimeMs >= original.mtimeMs) return;
  const partial = `${copy}.${process.pid}`;
  copyFileSync(source, partial, constants.COPYFILE_FICLONE);
  renameSync(partial, copy);
}
