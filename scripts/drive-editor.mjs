/** Runs one Playwright file, from anywhere, against this checkout's dist/ without packaging it. */
import path from 'node:path';
import { main, node, ROOT, SetupError } from './lib/shell.mjs';

await main(() => {
  const [script, ...rest] = process.argv.slice(2);
  if (!script) throw new SetupError('Usage: node scripts/drive-editor.mjs FILE.ts [Playwright options]');
  node(['scripts/build.mjs']);
  node(['node_modules/@playwright/test/cli.js', 'test', ...rest], {
    env: { QUANTLOUPE_SCRIPT: path.resolve(script), QUANTLOUPE_EXTENSION: ROOT, NODE_PATH: ROOT },
  });
});
