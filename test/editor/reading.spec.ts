import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from './harness';
import { addModel, clickOn, fact } from './support';

const MODEL = `
  opset 13
  input x float[N,64]
  const scale float[] = 0.5
  const broken float[] = 0
  const zero uint8[] = 128
  const w int8[64,2] = ${Array.from({ length: 128 }, (_, index) => index - 64).join(' ')}
  const w_scale float[2] = 0.25 2
  [first] hidden = MatMul(x, matrix)
  q = QuantizeLinear(hidden, scale, zero)
  real = DequantizeLinear(q, scale, zero)
  weight = DequantizeLinear<axis=1>(w, w_scale)
  [second] layer = MatMul(real, weight)
  [last] y = QuantizeLinear(layer, broken, zero)
  output y uint8[N,2]
`;

test.use({ restricted: true });

test('reads a model in Restricted Mode: graph, weight, problems and text', async ({ vscode }) => {
  const { page } = vscode;
  await expect(page.locator('.statusbar')).toContainText('Restricted Mode');
  addModel(vscode, 'net.onnx', MODEL);
  await vscode.openFile('net.onnx');
  const editor = vscode.webview();
  const details = editor.getByRole('tabpanel', { name: 'Details' });
  const current = editor.locator('.graph-spoken [aria-current=true]');
  const text = page.locator('.editor-instance .monaco-editor');
  const word = (clue: string, name: string) => text.locator('.view-line', { hasText: clue }).getByText(name).last();

  await test.step('keys, search and the raw graph', async () => {
    await clickOn(vscode, editor.getByRole('button', { name: 'MatMul first' }));
    await page.keyboard.press('ArrowDown');
    await expect(current).toHaveAttribute('aria-label', /^MatMul second, uint8/);
    await editor.getByLabel('Raw graph').click();
    await expect(editor.getByRole('button', { name: 'DequantizeLinear real' })).toBeAttached();
    await editor.getByLabel('Raw graph').click();
    await editor.getByLabel('Search the graph').fill('name:w int8');
    await editor.getByRole('option', { name: /^w\s*int8/ }).click();
  });

  await test.step('a weight, and its export', async () => {
    await expect(fact(details, 'Maximum')).toHaveText('63');
    await details.getByRole('button', { name: 'Dequantized', exact: true }).click();
    await expect(fact(details, 'Maximum')).toHaveText('126');
    await expect(details.getByRole('img', { name: '2 scales, 0.25 to 2' })).toBeVisible();
    await details.getByLabel('Go to index').fill('63, 1');
    await expect(details.locator('tbody tr > *')).toHaveText(['63,1', '63', '126.0']);
    await details.getByLabel('Export dequantized').click();
    await expect(vscode.quickInput).toHaveValue(/net\.w\.dequantized\.npy$/);
    await vscode.quickInput.press('Enter');
    const file = vscode.path('net.w.dequantized.npy');
    await expect.poll(() => existsSync(file) && readFileSync(file).subarray(-4).readFloatLE()).toBe(126);
  });

  await test.step('a problem in the list, the graph and the details', async () => {
    await editor.getByRole('tab', { name: /Problems \(\d\)/ }).click();
    await editor.getByRole('tabpanel', { name: 'Problems' }).getByText('invalid-scale').click();
    await expect(current).toHaveAttribute('aria-label', /^QuantizeLinear last.*error: /);
    await editor.getByRole('tab', { name: 'Details' }).click();
    await expect(details.getByText('invalid-scale')).toBeVisible();
  });

  await test.step("the text, from a node's menu", async () => {
    await clickOn(vscode, editor.getByRole('button', { name: 'MatMul second' }), 'right');
    await vscode.chooseFromMenu('Open as text');
    await expect(page.locator('.statusbar')).toContainText('(6 selected)');
    await word('real =', 'scale').hover();
    await expect(page.locator('.monaco-hover:visible')).toContainText('real = (q − 128) × 0.5');
  });

  await test.step('a definition, which the graph follows', async () => {
    await word('[second]', 'real').click();
    await page.keyboard.press('F12');
    await expect(details.getByRole('heading', { level: 1 })).toContainText('DequantizeLinear');
  });

  await test.step('the Problems panel leads to the node, and empties once the file is mended', async () => {
    await page.locator('[id="status.problems"]').click();
    const problem = page.locator('.markers-panel .monaco-list-row', { hasText: 'invalid-scale' });
    await problem.click();
    await expect(details.getByText('invalid-scale')).toBeVisible();
    await problem.locator('a', { hasText: 'invalid-scale' }).click();
    await expect(page.locator('.view-line', { hasText: /^###.invalid-scale$/ }).first()).toBeVisible();
    await vscode.tab('checks.md').click({ button: 'middle' });
    addModel(vscode, 'net.onnx', MODEL.replace('broken float[] = 0', 'broken float[] = 8'));
    await expect(problem).toBeHidden();
    await expect(text).toContainText('broken = {8.0}');
  });

  await test.step('back to a graph that was closed', async () => {
    await vscode.tab(/^net\.onnx$/).click({ button: 'middle' });
    await word('[first]', 'MatMul').click();
    await vscode.runCommand('QuantLoupe: Show in graph');
    await expect(current).toHaveAttribute('aria-label', /^MatMul first/);
  });

  await test.step('jobs wait for trust', async () => {
    await vscode.runCommand('QuantLoupe: Quantize model');
    await expect(vscode.notification('trusted workspace')).toBeVisible();
  });
});
