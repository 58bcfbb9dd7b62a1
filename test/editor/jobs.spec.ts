import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import sharp from 'sharp';
import { expect, test } from './harness';
import { processesOf } from './processes';
import { addModel, fact } from './support';

const LAYER = 'input x float[1,64]; y = MatMul(x, matrix); output y float[1,64]';

/** One run of it would take years, so its job is sure to be under way whenever a test acts. */
const ENDLESS = `
  input x float[1,64]
  const trips int64[] = 1000000000000000
  start = MatMul(x, matrix)
  y = Loop<body={
    input i int64[]; input go bool[]; input state float[1,64]
    again = Identity(go); next = Neg(state)
    output again bool[]; output next float[1,64]
  }>(trips, , start)
  output y float[1,64]
`;
const RUNNING_THE_MODEL = /Loading both models|Verifying/;

test('quantizes the sample from the palette with one click', async ({ vscode }) => {
  await vscode.runCommand('QuantLoupe: Open sample model');
  await expect(fact(vscode.webview(), 'Q/DQ precisions')).toHaveText('none');
  await expect(vscode.page.locator('.editor-actions').getByRole('button', { name: 'Quantize model' })).toBeVisible();

  await vscode.runCommand('QuantLoupe: Quantize model');
  const form = vscode.webview(1);
  await expect(form.getByRole('textbox', { name: 'Sample data' })).toHaveValue('fashion-mnist.npz');

  await test.step('the form previews the data, with the options for its kind', async () => {
    const [data, preview] = [
      form.getByRole('textbox', { name: 'Sample data' }),
      form.getByRole('region', { name: 'First sample' }),
    ];
    await sharp({ create: { width: 40, height: 30, channels: 3, background: 'white' } }).toFile(
      vscode.path('white.png'),
    );
    await data.fill(vscode.path('white.png'));
    await expect(preview.getByRole('img', { name: 'The first sample' })).toHaveJSProperty('complete', true);
    await expect(preview).toContainText('float[1, 1, 28, 28], from 1 to 1');
    await expect(preview).toContainText('set "Pixel scaling"');
    await form.getByRole('textbox', { name: 'Mean' }).fill('0.75');
    await expect(preview).toContainText('from 0.25 to 0.25');
    await data.fill('fashion-mnist.npz');
    await expect(preview).toContainText('300 samples');
    await expect(form.getByRole('textbox', { name: 'Mean' })).toBeHidden();
  });
  await form.getByRole('button', { name: 'Quantize model' }).click();

  await expect(vscode.tab(/^fashion-mnist\.quant\.onnx/)).toBeVisible({ timeout: 90_000 });
  await expect(fact(vscode.webview(1), 'Q/DQ precisions')).toContainText('uint8');
  const report = vscode.webview(0).getByRole('article', { name: 'Report' });
  await expect(report.getByRole('listitem', { name: 'Size' })).toContainText(/3\.\d+× smaller/);
  await expect(report.getByRole('listitem', { name: 'Fidelity' })).toContainText('dB');
  await expect(report.getByRole('listitem', { name: 'Speed' })).toContainText('ms');

  await report.getByRole('grid', { name: 'Layers' }).getByRole('row').nth(1).click();
  await expect(fact(vscode.webview(1).getByRole('tabpanel', { name: 'Details' }), 'Computes in')).toContainText('int8');
});

test('asks for a model, keeps the values of a refused form, and asks before replacing', async ({ vscode }) => {
  addModel(vscode, 'layer.onnx', LAYER);
  const output = vscode.path('layer.quant.onnx');
  writeFileSync(output, 'earlier');
  await vscode.runCommand('QuantLoupe: Quantize model');
  await vscode.pick('layer.onnx');
  const form = vscode.webview(0);
  const submit = form.getByRole('button', { name: 'Quantize model' });
  const filter = form.getByRole('searchbox', { name: 'Filter options' });
  const question = vscode.page.getByRole('dialog').filter({ hasText: 'layer.quant.onnx already exists' });

  await test.step('the form says what its answers lead to, and offers only the options that apply', async () => {
    const outlook = form.getByRole('region', { name: 'What will be done' });
    await expect(outlook).toContainText('1 matrix product are stored as 8-bit integers');
    await form.getByRole('button', { name: 'Advanced' }).click();
    await filter.fill('block size');
    await expect(form.getByText('Block size applies only while Mode is int4 or nvfp4.')).toBeVisible();
    await form.getByRole('radio', { name: 'Size' }).check();
    await expect(outlook).toContainText('blocks of 4 bits');
    await expect(form.getByRole('textbox', { name: 'Block size' })).toBeVisible();
    await form.getByRole('radio', { name: 'Speed' }).check();
    await filter.clear();
  });

  for (const name of ['Running', 'Precision', 'Nodes']) await form.getByRole('button', { name }).click();
  const threads = form.getByRole('textbox', { name: 'Threads' });
  await threads.fill('0');
  await threads.press('Enter');
  await expect(form.getByRole('alert')).toContainText('Threads cannot be "0"');
  await expect(threads).toHaveValue('0');

  await threads.fill('1');
  // Enter elsewhere does not submit, which would raise the question about replacing.
  const mode = form.getByRole('combobox', { name: 'Mode' });
  for (const key of ['Enter', 'ArrowDown', 'Enter']) await mode.press(key);
  const list = form.getByRole('textbox', { name: 'one on each line' }).first();
  await list.pressSequentially('a\nb');
  await expect(list).toHaveValue('a\nb');
  await list.clear();
  await expect(question).toBeHidden();

  await submit.click();
  await question.getByRole('button', { name: 'Cancel' }).click();
  expect(readFileSync(output, 'utf8')).toBe('earlier');

  await submit.press('Enter');
  await question.getByRole('button', { name: 'Replace' }).click();
  await expect(fact(vscode.webview(1), 'Q/DQ precisions')).toContainText('int8');
  await form.getByRole('button', { name: 'Change options' }).click();
  await form.getByRole('button', { name: 'Advanced 2 changed' }).click();
  await filter.fill('threads');
  await expect(threads).toHaveValue('1');
  await filter.fill('mode');
  await expect(mode.locator('vscode-option')).toHaveCount(8);
  await expect(mode).toHaveJSProperty('value', 'auto');
});

test('a cancelled job and a killed one leave nothing behind, and the editor working', async ({ vscode }) => {
  addModel(vscode, 'endless.onnx', ENDLESS);
  await vscode.openFile('endless.onnx');
  await expect(fact(vscode.webview(), 'Nodes')).toHaveText('4');
  await vscode.openExplorerMenu('endless.onnx');
  await vscode.chooseFromMenu('Quantize model');
  const form = vscode.webview(1);
  const submit = form.getByRole('button', { name: 'Quantize model' });

  await test.step('cancel', async () => {
    await submit.click();
    await vscode.notification(RUNNING_THE_MODEL).getByRole('button', { name: 'Cancel' }).click();
    await expect(form.getByRole('status')).toContainText('Cancelled');
    expect(processesOf('worker')).toEqual([]);
    expect(readdirSync(vscode.workspace)).toEqual(['endless.onnx']);
  });

  await test.step('crash', async () => {
    // The cancelled job's notification must not pass for that of the next.
    await expect(vscode.notification(RUNNING_THE_MODEL)).toBeHidden();
    await submit.click();
    await expect(vscode.notification(RUNNING_THE_MODEL)).toBeVisible();
    process.kill(processesOf('worker')[0], 'SIGKILL');
    await expect(form.getByRole('alert')).toContainText('The job process stopped unexpectedly');
    expect(readdirSync(vscode.workspace)).toEqual(['endless.onnx']);
  });

  await test.step('run again', async () => {
    await form.getByRole('button', { name: 'Advanced' }).click();
    await form.getByRole('searchbox', { name: 'Filter options' }).fill('verify');
    await form.getByRole('checkbox', { name: /^Verify/ }).press('Space');
    await submit.click();
    await expect(vscode.tab('endless.quant.onnx')).toBeVisible();
    await expect(fact(vscode.webview(1), 'Q/DQ precisions')).toContainText('int8');
  });
});
