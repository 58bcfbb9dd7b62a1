import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { configOf, randomTensors, safetensors, shapesOf } from '../import/tensors';
import { expect, test } from './harness';

test('builds a checkpoint from the menu of its folder, and offers it from the palette', async ({ vscode }) => {
  const config = configOf('llama');
  mkdirSync(vscode.path('tiny'));
  writeFileSync(vscode.path('tiny/config.json'), JSON.stringify(config));
  writeFileSync(vscode.path('tiny/model.safetensors'), safetensors(randomTensors(shapesOf(config))));

  await vscode.openExplorerMenu('tiny');
  await vscode.page.getByRole('menuitem', { name: 'QuantLoupe' }).hover();
  await vscode.chooseFromMenu('Build model from checkpoint');
  await vscode.webview().getByRole('button', { name: 'Build model' }).click();
  await expect(vscode.webview().getByText('It was not compared with PyTorch')).toBeVisible();
  expect(existsSync(vscode.path('tiny.fp32/genai_config.json'))).toBe(true);

  await vscode.runCommand('View: Close All Editors');
  await vscode.runCommand('QuantLoupe: Build model from checkpoint');
  await expect(vscode.page.locator('.quick-input-list').getByRole('option')).toHaveText([/^tiny/, /^Browse…/]);
});
