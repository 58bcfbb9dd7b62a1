import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { Tensor } from '../../src/ir/tensor';
import { NO_STAND_IN, standIn } from '../python/stand-in';
import { saveNpz } from '../support/numpy';
import { expect, test } from './harness';
import { addModel } from './support';

test('exports a checkpoint that is chosen from the palette', async ({ vscode }) => {
  test.skip(NO_STAND_IN);
  mkdirSync(vscode.path('net'));
  for (const name of ['config.json', 'model.safetensors']) writeFileSync(vscode.path(`net/${name}`), '{}');
  addModel(vscode, 'graph.bin', 'input x float[batch_size,2]; y = Neg(x); output y float[batch_size,2]');
  const inputs = saveNpz(vscode.path('x.npz'), { x: Tensor.of('float', [1, 2], [1, 2]) });
  const outputs = saveNpz(vscode.path('y.npz'), { y: Tensor.of('float', [1, 2], [-1, -2]) });
  const cases = [{ label: 'as exported', axis: null, dictated: null, inputs, outputs }];
  standIn(
    `fs.copyFileSync(path.join(__dirname, 'graph.bin'), path.join(request.folder, 'model.onnx'));
    send({ result: { description: 'Net', exporter: 'trace', untried: null, torch: '2', cases: ${JSON.stringify(cases)} } });`,
    vscode.path(''),
  );

  await vscode.runCommand('QuantLoupe: Export from PyTorch');
  await vscode.pick('net');
  const page = vscode.webview(0);
  await page.getByRole('textbox', { name: 'Python' }).fill('python');
  await page.getByRole('button', { name: 'Export from PyTorch' }).click();
  await expect(page.getByRole('table', { name: 'Compared with PyTorch' })).toContainText('exact', { timeout: 60_000 });
  expect(existsSync(vscode.path('net-onnx/model.onnx'))).toBe(true);
});
