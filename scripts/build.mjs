/** Bundles every entry point into dist/. */
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const present = (entries) => Object.fromEntries(Object.entries(entries).filter(([, file]) => existsSync(file)));
const shared = {
  bundle: true,
  outdir: 'dist',
  sourcemap: 'linked',
  logLevel: 'warning',
  minifySyntax: true,
  minifyWhitespace: true,
};

await Promise.all([
  build({
    ...shared,
    entryPoints: present({
      cli: 'src/cli/main.ts',
      worker: 'src/worker/main.ts',
      server: 'src/server/main.ts',
      extension: 'src/extension/main.ts',
    }),
    platform: 'node',
    target: 'node20',
    mainFields: ['module', 'main'],
    supported: { 'dynamic-import': false },
    external: ['vscode', 'onnxruntime-node', 'sharp'],
  }),
  build({
    ...shared,
    outdir: 'dist/webview',
    entryPoints: present({
      editor: 'webview/editor.tsx',
      job: 'webview/job.tsx',
      'layout-worker': 'webview/layout/worker.ts',
    }),
    target: 'es2022',
    loader: { '.ttf': 'file' },
  }),
]);
