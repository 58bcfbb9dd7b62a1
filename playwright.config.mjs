import path from 'node:path';
import { defineConfig } from '@playwright/test';

/** Set by scripts/drive-editor.mjs, to run one file from anywhere in place of the suite. */
const script = process.env.QUANTLOUPE_SCRIPT;

export default defineConfig({
  testDir: script ? path.dirname(script) : 'test/editor',
  testMatch: script ? path.basename(script) : '*.spec.ts',
  globalSetup: './test/editor/harness/global-setup.mjs',
  outputDir: 'test-results',
  reporter: 'list',
  forbidOnly: Boolean(process.env.CI),
  // Each test has a VS Code, a browser and a job process to itself.
  workers: 1,
  timeout: 180_000,
  expect: { timeout: 30_000 },
});
