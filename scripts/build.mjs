/** Bundles every entry point. Usage: build.mjs [--target TARGET|all] [--outdir FOLDER] */
import { existsSync } from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { ROOT } from './lib/shell.mjs';
import { hostTarget, TARGETS } from './lib/targets.mjs';
import { copyRuntimeBinaries, vendoredBinding } from './lib/vendor-runtime.mjs';

const { target = hostTarget(), outdir = path.join(ROOT, 'dist') } = parseArgs({
  options: { target: { type: 'string' }, outdir: { type: 'string' } },
}).values;

const present = (entries) =>
  Object.fromEntries(Object.entries(entries).filter(([, file]) => existsSync(path.join(ROOT, file))));
const shared = {
  absWorkingDir: ROOT,
  bundle: true,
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
  external: ['vscode', 'sharp'],
  plugins: [vendoredBinding],
};

await Promise.all([
  // esbuild marks an output that starts with a shebang as executable.
  build({ ...forNode, entryPoints: present({ cli: 'src/cli/main.ts' }), banner: { js: '#!/usr/bin/env node' } }),
  build({
    ...forNode,
    entryPoints: present({
      worker: 'src/worker/main.ts',
      server: 'src/server/main.ts',
      extension: 'src/extension/main.ts',
    }),
  }),
  build({
    ...shared,
    outdir: path.join(outdir, 'webview'),
    entryPoints: present({
      editor: 'webview/editor.tsx',
      job: 'webview/job.tsx',
      'layout-worker': 'webview/layout/worker.ts',
    }),
    target: 'es2022',
    loader: { '.ttf': 'file' },
  }),
]);
for (const each of target === 'all' ? Object.keys(TARGETS) : [target]) copyRuntimeBinaries(each, outdir);
