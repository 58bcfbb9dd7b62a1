import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { expect, test } from './harness';
import { addModel, fact } from './support';

test("the walkthrough's steps lead from the sample to its form", async ({ vscode }) => {
  const step = (title) => vscode.page.locator('.getting-started-step', { hasText: title });
  await vscode.runCommand('Welcome: Open Walkthrough');
  await vscode.pick('Get started with QuantLoupe');
  await step('Open a model').getByText('Open sample model').click();
  await expect(fact(vscode.webview(), 'Q/DQ precisions')).toHaveText('none');

  await vscode.tab(/Welcome|Walkthrough/).click();
  await step('Quantize it').getByText('Quantize it').click();
  await step('Quantize it').getByText('Quantize model').click();
  await vscode.pick('fashion-mnist.onnx');
  await expect(vscode.tab('Quantize fashion-mnist.onnx')).toBeVisible();
});

test.describe('with another runtime', () => {
  const folder = path.join(tmpdir(), `quantloupe-runtime-${process.pid}`);
  test.use({ settings: { 'quantloupe.runtimePath': folder } });
  test.afterEach(() => rmSync(folder, { recursive: true, force: true }));

  test('jobs load the one that the setting names, and say so when it is not there', async ({ vscode }) => {
    const loaded = path.join(folder, 'loaded');
    addModel(vscode, 'layer.onnx', 'input x float[1,64]; y = MatMul(x, matrix); output y float[1,64]');
    await vscode.runCommand('QuantLoupe: Quantize model');
    await vscode.pick('layer.onnx');
    const form = vscode.webview(0);
    await form.getByRole('button', { name: 'Quantize model' }).click();
    await expect(form.getByText(/The setting quantloupe\.runtimePath is .*, but/).first()).toBeVisible();

    mkdirSync(path.join(folder, 'node_modules'), { recursive: true });
    writeFileSync(
      path.join(folder, 'node_modules/onnxruntime-node.js'),
      `require('node:fs').writeFileSync(${JSON.stringify(loaded)}, '');
    module.exports = require(${JSON.stringify(require.resolve('onnxruntime-node'))});`,
    );
    await form.getByRole('button', { name: 'Quantize model' }).click();
    await expect(form.getByRole('listitem', { name: 'Fidelity' })).toContainText('dB');
    expect(existsSync(loaded)).toBe(true);
  });
});
