/** Bundles every entry point. Usage: build.mjs [--target TARGET|all] [--outdir FOLDER] */
import { chmodSync, cpSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { ensureDependencies } from './lib/dependencies.mjs';
import { kernelsForEsbuild } from './lib/kernels.mjs';
import { noticesFor } from './lib/notices.mjs';
import { writeRecipeSchema } from './lib/recipe-schema.mjs';
import { sharpOnWebAssembly } from './lib/sharp-wasm.mjs';
import { ROOT } from './lib/shell.mjs';
import { hostTarget, TARGETS } from './lib/targets.mjs';
import { copyRuntimeBinaries, vendoredBinding } from './lib/vendor-runtime.mjs';

const { target = hostTarget(), outdir = path.join(ROOT, 'dist') } = parseArgs({
  options: { target: { type: 'string' }, outdir: { type: 'string' } },
}).values;

ensureDependencies();
const { build } = await import('esbuild');

const shared = {
  absWorkingDir: ROOT,
  bundle: true,
  metafile: true,
  sourcemap: 'linked',
  logLevel: 'warning',
  minifySyntax: true,
  minifyWhitespace: true,
};
const forNode = {
  ...shared,
  outdir,
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  supported: { 'dynamic-import': false },
  external: ['vscode', 'sharp', './sharp-wasm.js', './sound-decoders.js'],
  plugins: [vendoredBinding, kernelsForEsbuild],
};

const bundles = await Promise.all([
  build({
    ...forNode,
    entryPoints: { cli: 'src/cli/main.ts' },
    external: ['./program.js'],
    banner: { js: '#!/usr/bin/env node' },
  }),
  build({
    ...forNode,
    entryPoints: {
      index: 'src/index.ts',
      program: 'src/cli/program.ts',
      worker: 'src/worker/main.ts',
      thread: 'src/worker/thread.ts',
      server: 'src/server/main.ts',
      extension: 'src/extension/main.ts',
    },
  }),
  build({
    ...forNode,
    entryPoints: { 'sharp-wasm': 'src/data/images/sharp-wasm.ts' },
    plugins: [sharpOnWebAssembly],
  }),
  build({
    ...forNode,
    entryPoints: { 'sound-decoders': 'src/data/audio/sound-decoders.ts' },
    // Megabytes of speech enhancement, which is never asked for.
    external: ['@wasm-audio-decoders/opus-ml'],
  }),
  build({
    ...shared,
    outdir: path.join(outdir, 'webview'),
    entryPoints: {
      editor: 'webview/editor.tsx',
      job: 'webview/job.tsx',
      folder: 'webview/folder.tsx',
      'layout-worker': 'webview/layout/worker.ts',
    },
    target: 'es2022',
    loader: { '.ttf': 'dataurl' },
  }),
]);
writeFileSync(path.join(outdir, 'THIRD-PARTY-NOTICES.txt'), noticesFor(bundles.map(({ metafile }) => metafile)));
await writeRecipeSchema(outdir);
cpSync(path.join(ROOT, 'src/python/quantloupe_bridge'), path.join(outdir, 'quantloupe_bridge'), { recursive: true });
chmodSync(path.join(outdir, 'cli.js'), 0o755);
for (const each of target === 'all' ? Object.keys(TARGETS) : [target]) copyRuntimeBinaries(each, outdir);
