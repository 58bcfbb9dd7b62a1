/** Sets up and runs the tests. Usage: test.mjs [unit|editor|desktop] [options of that suite's runner] */
import { ensureDependencies } from './lib/dependencies.mjs';
import { announce, main, node, SetupError } from './lib/shell.mjs';
import { NODE_VERSIONS, nodeExecutable } from './lib/tool-cache.mjs';

function editorSuite(launcher, args) {
  announce(`Editor tests (${launcher})`);
  node(['node_modules/@playwright/test/cli.js', 'test', ...args], { env: { QUANTLOUPE_LAUNCHER: launcher } });
}

const SUITES = {
  unit(args) {
    // Installed here, so that a slow download does not count against a test's time limit.
    for (const major of Object.keys(NODE_VERSIONS)) nodeExecutable(major);
    announce('Building');
    node(['scripts/build.mjs']);
    announce('Unit tests');
    node(['node_modules/vitest/vitest.mjs', 'run', ...args]);
  },
  // There is no code-server for Windows.
  editor: (args) => editorSuite(process.platform === 'win32' ? 'desktop' : 'code-server', args),
  desktop: (args) => editorSuite('desktop', args),
};

await main(() => {
  const [suite, ...args] = process.argv.slice(2);
  if (suite && !Object.hasOwn(SUITES, suite))
    throw new SetupError(`There is no suite "${suite}"; choose one of ${Object.keys(SUITES).join(', ')}.`);
  ensureDependencies();
  for (const name of suite ? [suite] : ['unit', 'editor']) SUITES[name](args);
});
