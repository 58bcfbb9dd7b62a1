import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from './harness';
import { addModel, fact } from './support';

const LAYER = 'input x float[1,64]; y = MatMul(x, matrix); output y float[1,64]';

test('quantizes a folder, and a selection of files, with one form and one report', async ({ vscode }) => {
  mkdirSync(vscode.path('export'));
  for (const name of ['export/model.onnx', 'a.onnx', 'b.onnx', 'c.onnx']) addModel(vscode, name, LAYER);
  writeFileSync(vscode.path('export/config.json'), '{}');

  await vscode.openExplorerMenu('export');
  await vscode.page.getByRole('menuitem', { name: 'QuantLoupe' }).hover();
  await vscode.chooseFromMenu('Quantize model');
  await vscode.webview().getByRole('button', { name: 'Quantize model' }).click();
  await expect(vscode.webview().getByText('export → export.quant')).toBeVisible();
  expect(readdirSync(vscode.path('export.quant'))).toEqual(['config.json', 'model.onnx']);

  await vscode.runCommand('View: Close All Editors');
  const explorer = vscode.page.locator('.explorer-folders-view');
  // The folder is still selected.
  for (const name of ['a.onnx', 'c.onnx'])
    await explorer.getByRole('treeitem', { name }).click({ modifiers: ['ControlOrMeta'] });
  await expect(explorer.getByRole('treeitem', { selected: true })).toHaveText(['export', 'a.onnx', 'c.onnx']);
  await explorer.getByRole('treeitem', { name: 'c.onnx' }).click({ button: 'right' });
  await vscode.chooseFromMenu('Quantize model');
  await vscode.webview().getByRole('button', { name: 'Quantize model' }).click();
  await expect(vscode.webview().getByText('Of 3 models')).toBeVisible();
  expect(readdirSync(vscode.path('models.quant'))).toEqual(['a.onnx', 'c.onnx', 'export']);
});

test('shows a folder as its parts, opens one, and takes sizes for its open dimensions', async ({ vscode }) => {
  mkdirSync(vscode.path('export'));
  addModel(
    vscode,
    'export/embed.onnx',
    'input x float[rows,?,64]; states = MatMul(x, matrix); output states float[rows,?,64]',
  );
  addModel(vscode, 'export/head.onnx', 'input states float[rows,?,64]; y = Relu(states); output y float[rows,?,64]');

  await vscode.openExplorerMenu('export');
  await vscode.page.getByRole('menuitem', { name: 'QuantLoupe' }).hover();
  await vscode.chooseFromMenu('Open model folder');
  await expect(vscode.webview().locator('.flow-label')).toHaveText(['states']);
  await vscode.webview().getByRole('button', { name: 'embed.onnx' }).click();

  await expect(fact(vscode.webview(), 'Multiply-adds')).toContainText('depend on the sizes below');
  for (const [name, size] of [
    ['rows', '2'],
    ['x[1]', '10'],
  ]) {
    await vscode.webview().getByRole('textbox', { name }).fill(size);
    await vscode.page.keyboard.press('Enter');
  }
  await expect(fact(vscode.webview(), 'Multiply-adds')).toContainText('81.9K');
  await vscode.webview().getByRole('button', { name: 'Clear sizes' }).click();
  await expect(vscode.webview().getByRole('textbox', { name: 'rows' })).toHaveValue('');
});
