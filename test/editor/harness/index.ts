/**
 * Gives each test a real VS Code with the extension installed and an empty temporary folder open.
 *
 *   import { expect, SAMPLE, test } from './harness';
 *
 *   test('shows the summary', async ({ vscode }) => {
 *     vscode.addFile(SAMPLE.model, 'model.onnx');
 *     await vscode.openFile('model.onnx');
 *     await expect(vscode.webview().getByText('IR version')).toBeVisible();
 *     await vscode.runCommand('QuantLoupe: Quantize model');
 *     await vscode.setTheme('light');
 *     await vscode.screenshot('test-results/form.png');
 *   });
 *
 * The helpers are in workbench.ts, and `vscode.page` is Playwright's page for everything else.
 * `test.use({ settings, windowSize, scale, restricted })` changes the window. A failed test leaves a screenshot and
 * VS Code's logs in test-results/.
 *
 *   npm run test:editor -- -g summary       packages the .vsix and installs it in code-server
 *   npm run test:desktop                    the same in desktop VS Code
 *   node scripts/drive-editor.mjs FILE.ts   builds, then runs one file against dist/ without packaging; a file
 *                                           outside the checkout imports from 'test/editor/harness'
 *
 * QUANTLOUPE_EXTENSION names a .vsix, or a built checkout, to use in place of a new package.
 */
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { test as base, type TestInfo } from '@playwright/test';
import { LAUNCHERS } from './launchers';
import { writeSettings } from './settings';
import { Workbench } from './workbench';

export { expect } from '@playwright/test';
export type { Workbench };

const SAMPLE_FOLDER = path.join(__dirname, '../../../media/sample');
export const SAMPLE = {
  model: path.join(SAMPLE_FOLDER, 'fashion-mnist.onnx'),
  data: path.join(SAMPLE_FOLDER, 'fashion-mnist.npz'),
};

interface Fixtures {
  /** User settings, over those of settings.ts. */
  settings: object;
  windowSize: { width: number; height: number };
  /** Device pixels for each CSS pixel. */
  scale: number;
  /** The folder is not trusted. */
  restricted: boolean;
  vscode: Workbench;
}

export const test = base.extend<Fixtures>({
  settings: [{}, { option: true }],
  windowSize: [{ width: 1440, height: 900 }, { option: true }],
  scale: [1, { option: true }],
  restricted: [false, { option: true }],

  vscode: async ({ settings, windowSize, scale, restricted }, use, testInfo) => {
    const folder = realpathSync(mkdtempSync(path.join(tmpdir(), 'quantloupe-')));
    const workspace = path.join(folder, 'models');
    const profile = { userData: path.join(folder, 'user'), extensions: process.env.QUANTLOUPE_EXTENSIONS_DIR };
    const cleanUps = [];
    try {
      mkdirSync(workspace);
      writeSettings(profile.userData, settings);
      const launch = LAUNCHERS[process.env.QUANTLOUPE_LAUNCHER];
      const page = await launch({
        profile,
        workspace,
        size: windowSize,
        scale,
        restricted,
        defer: (end) => cleanUps.unshift(end),
      });
      page.setDefaultTimeout(30_000);
      const workbench = new Workbench(page, workspace);
      await workbench.ready();
      await use(workbench);
      if (testInfo.status !== testInfo.expectedStatus) await keepEvidence(workbench, profile.userData, testInfo);
    } finally {
      for (const cleanUp of cleanUps) await cleanUp();
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    }
  },
});

async function keepEvidence(workbench: Workbench, userData: string, testInfo: TestInfo): Promise<void> {
  const logs = path.join(userData, 'logs');
  if (existsSync(logs)) cpSync(logs, testInfo.outputPath('logs'), { recursive: true });
  const screenshot = testInfo.outputPath('failure.png');
  await workbench.screenshot(screenshot);
  testInfo.attachments.push({ name: 'screenshot', path: screenshot, contentType: 'image/png' });
}
