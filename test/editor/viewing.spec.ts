import { writeFileSync } from 'node:fs';
import { expect, test } from './harness';
import { processesOf } from './processes';
import { addModel, clickOn, fact, pointAt } from './support';

const MARKUP = '<b>bold</b>';
const quantized = (scale) => `
  opset 13
  input x float[N,64]
  const scale float[] = ${scale}
  const zero uint8[] = 128
  q = QuantizeLinear(x, scale, zero)
  real = DequantizeLinear(q, scale, zero)
  [${MARKUP}] y = MatMul(real, matrix)
  output y float[N,64]
`;

test('opens a model, explains its scale, and keeps its place through tab switches and a server crash', async ({
  vscode,
}) => {
  addModel(vscode, 'tiny.onnx', quantized(0.5));
  writeFileSync(vscode.path('notes.txt'), 'notes');
  await vscode.openFile('tiny.onnx');
  const editor = vscode.webview();
  const summary = editor.getByRole('tabpanel', { name: 'Summary' });
  const details = editor.getByRole('tabpanel', { name: 'Details' });
  const hover = editor.locator('#explanation');

  await test.step('summary', async () => {
    await expect(fact(summary, 'IR version')).toHaveText('7');
    await expect(fact(summary, 'Opset')).toHaveText('ai.onnx 13');
    await expect(fact(summary, 'Q/DQ precisions')).toHaveText('uint8');
    await expect(summary.getByRole('region', { name: 'Inputs' })).toContainText('float[N, 64]');
  });

  await test.step('details of a clicked node, whose name stays text', async () => {
    await clickOn(vscode, editor.getByRole('button', { name: `MatMul ${MARKUP}` }));
    await expect(details.getByRole('heading', { level: 1 })).toContainText('MatMul');
    await expect(details.getByText(MARKUP)).toBeVisible();
  });

  await test.step('hover and keyboard focus', async () => {
    await fact(details, 'scale').getByText('0.5').hover();
    await expect(hover).toContainText('real = (q − 128) × 0.5');
    await fact(details, 'zero point').getByText('128').focus();
    await expect(hover).toContainText('stands for exactly 0');
    await vscode.page.keyboard.press('Escape');
    await expect(hover).toBeHidden();
    await pointAt(vscode, editor.getByRole('img', { name: 'Quantized to uint8' }));
    await expect(hover).toContainText('64 to 63.5');
  });

  await test.step('switching tabs', async () => {
    await vscode.openFile('notes.txt');
    await vscode.tab('tiny.onnx').click();
    await expect(fact(details, 'scale')).toHaveText('0.5');
  });

  await test.step('a killed language server', async () => {
    const [server] = processesOf('server');
    process.kill(server, 'SIGKILL');
    await expect.poll(() => processesOf('server').filter((id) => id !== server)).toHaveLength(1);
    await details.getByRole('button', { name: 'matrix' }).click();
    await expect(fact(details, 'Size')).toHaveText('16.4 kB');
  });
});

test('says what a bad file is, and shows the model once the file is one', async ({ vscode }) => {
  writeFileSync(vscode.path('net.onnx'), 'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n');
  await vscode.openFile('net.onnx');
  const editor = vscode.webview();
  await expect(editor.getByRole('alert')).toContainText(/^net\.onnx is a Git LFS pointer/);

  addModel(vscode, 'net.onnx', quantized(0.25));
  await expect(fact(editor, 'Nodes')).toHaveText('3');

  addModel(vscode, 'net.onnx', 'input x float[1]; y = Relu(x); output y float[1]');
  await expect(fact(editor, 'Nodes')).toHaveText('1');
  await expect(editor.getByRole('button', { name: 'Relu y' })).toBeVisible();
});
