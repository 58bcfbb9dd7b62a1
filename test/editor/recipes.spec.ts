import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from './harness';
import { addModel } from './support';

const RECIPE = `{
  // Comments are allowed.
  "model": "layer.onnx",
  "steps": [{ "job": "convert-opset", "opset": 21 }, { "job": "fp16" }]
}`;

test('runs a recipe from its editor and as a task', async ({ vscode }) => {
  addModel(vscode, 'layer.onnx', 'input x float[1,64]; y = MatMul(x, matrix); output y float[1,64]');
  writeFileSync(vscode.path('half.quantloupe.json'), RECIPE);
  const output = vscode.path('layer.fp16.onnx');
  await vscode.openFile('half.quantloupe.json');

  await test.step('the schema validates and completes', async () => {
    const { page } = vscode;
    await page.locator('.view-line').getByText('"opset"').click();
    await page.keyboard.press('End');
    await page.keyboard.press('ArrowLeft');
    await page.keyboard.type(', 1');
    await expect(page.locator('.squiggly-warning')).toBeVisible();
    await page.keyboard.press('Backspace');
    await page.keyboard.press('Control+Space');
    await expect(page.locator('.suggest-widget')).toContainText('quantize');
    await vscode.runCommand('File: Revert File');
  });

  await test.step('command', async () => {
    await vscode.page.locator('.editor-actions').getByRole('button', { name: 'Run recipe' }).click();
    const page = vscode.webview(0);
    await expect(page.getByRole('status')).toHaveText('Writes layer.fp16.onnx');
    await page.getByRole('button', { name: 'Run recipe' }).click();
    await expect(page.getByRole('table', { name: 'Steps' })).toContainText('convert-opset', { timeout: 90_000 });
    await expect(vscode.tab('layer.fp16.onnx')).toBeVisible();
  });

  await test.step('task', async () => {
    rmSync(output);
    await vscode.runCommand('Tasks: Run Task');
    await vscode.pick('quantloupe');
    await vscode.pick('quantloupe: half.quantloupe.json');
    await expect.poll(() => existsSync(output), { timeout: 60_000 }).toBe(true);
  });
});
