import { existsSync, readFileSync } from 'node:fs';
import { readModel } from '../../src/onnx/read-model';
import { expectSameBytes } from '../support/bytes';
import { expect, SAMPLE, test, type Workbench } from './harness';
import { addModel, clickOn, fact, pointAt } from './support';

const JOB = { timeout: 90_000 };
const STEM = '/stem/conv/Conv';
const TWO_LAYERS = `
  input x float[1,64]
  [first] hidden = MatMul(x, matrix)
  [bend] bent = Tanh(hidden)
  [second] y = MatMul(bent, matrix)
  output y float[1,64]
`;

async function acceptSaveDialog(vscode: Workbench, name: string): Promise<string> {
  await expect(vscode.quickInput).toHaveValue(vscode.path(name));
  await vscode.quickInput.press('Enter');
  await expect.poll(() => existsSync(vscode.path(name))).toBe(true);
  return readFileSync(vscode.path(name), 'utf8');
}

test('walks the loop: quantize, heat map, keep in float, run again, restore', async ({ vscode }) => {
  vscode.addFile(SAMPLE.model, 'net.onnx');
  vscode.addFile(SAMPLE.data, 'net.npz');
  const output = vscode.path('net.quant.onnx');
  await vscode.openFile('net.onnx');
  await expect(fact(vscode.webview(), 'Q/DQ precisions')).toHaveText('none');
  await vscode.runCommand('QuantLoupe: Quantize model');
  await vscode.webview(1).getByRole('button', { name: 'Quantize model' }).click();
  await expect(vscode.tab(/^net\.quant\.onnx/)).toBeVisible(JOB);
  await expect(fact(vscode.webview(1), 'Q/DQ precisions')).toContainText('uint8');
  const first = readFileSync(output);
  await vscode.webview(0).getByRole('button', { name: 'See where accuracy went' }).click();

  const [graph, page] = [vscode.webview(0), vscode.webview(1)];
  const layers = page.getByRole('grid', { name: 'Layers' });
  const rowOf = (name) => layers.getByRole('row').filter({ has: page.getByTitle(name, { exact: true }) });
  const stemNode = graph.getByRole('button', { name: `Conv ${STEM}` });
  const choices = page.getByRole('region', { name: 'Layer choices' });
  const runs = page.getByRole('table', { name: 'Runs' }).getByRole('row');

  await test.step('the heat map and the table lead to each other', async () => {
    await expect(rowOf(STEM)).toContainText('uint8', JOB);
    await expect(graph.getByText('Error added')).toBeVisible();
    await expect(page.getByRole('img', { name: 'Error by depth' })).toBeVisible();
    await layers.getByRole('button', { name: 'Depth' }).click();
    await expect(layers.getByRole('row').nth(1)).toContainText('stem/conv');

    await rowOf('/block1/conv1/Conv').click();
    await expect(
      graph.getByRole('tabpanel', { name: 'Details' }).getByText('/block1/conv1/Conv', { exact: true }),
    ).toBeVisible();
    await clickOn(vscode, stemNode);
    await expect(rowOf(STEM)).toHaveAttribute('aria-selected', 'true');
    await expect(layers.getByRole('img', { name: 'Output values' })).toBeInViewport();
  });

  await test.step('choices come from the graph and from rows, and can be removed', async () => {
    await pointAt(vscode, stemNode);
    await vscode.page.mouse.down({ button: 'right' });
    await vscode.page.mouse.up({ button: 'right' });
    await vscode.chooseFromMenu('Keep in float');
    await expect(choices.getByRole('group', { name: 'Keep in float' })).toHaveText('stem/conv');

    await rowOf('/block1/conv2/Conv').click({ button: 'right' });
    await vscode.chooseFromMenu('Use another range method');
    await vscode.pick('entropy');
    await choices.getByRole('button', { name: 'Remove /block1/conv2/Conv' }).click();
    await expect(choices.getByRole('group')).toHaveCount(1);
  });

  await test.step('running again replaces the output and renews the comparison', async () => {
    await page.getByRole('button', { name: 'Run again' }).click();
    await expect(rowOf(STEM)).toContainText('float32', JOB);
    await expect(runs.nth(1)).toContainText(/stem\/conv kept in float.*in float from 0 to 1.*smaller.*dB.*on disk/);
    await expect(graph.getByText('Error added')).toBeVisible();
  });

  await test.step('a restored run has the same bytes', async () => {
    await runs.nth(2).getByRole('button', { name: 'Restore' }).click();
    await expect(rowOf(STEM)).toContainText('uint8', JOB);
    await expect(choices).toBeHidden();
    expectSameBytes(output, first);
  });

  await test.step('the samples that changed most are shown, and the next step is one click', async () => {
    await expect(page.locator('.example').first().getByRole('img', { name: 'Input' })).toBeVisible();
    await page.getByRole('region', { name: 'Next step' }).getByRole('button', { name: 'Try with' }).click();
    await expect(runs.nth(1)).toContainText(/^3.*kept in float.*on disk/, JOB);
    await expect(page.getByRole('article', { name: 'Report' })).toHaveAttribute('aria-busy', 'false', JOB);
    await runs.last().getByRole('button', { name: 'Restore' }).click();
    await expect(runs.last()).toContainText('on disk', JOB);
    await expect(page.getByRole('article', { name: 'Report' })).toHaveAttribute('aria-busy', 'false', JOB);
  });

  await test.step('the report and the recipe', async () => {
    await page.getByRole('button', { name: 'Export as HTML or JSON' }).click();
    expect(await acceptSaveDialog(vscode, 'net.quant.compare.html')).toContain(STEM);
    await vscode.tab('Quantize net.onnx').click();
    await vscode.webview(0).getByRole('button', { name: 'Save as recipe' }).click();
    const recipe = JSON.parse(await acceptSaveDialog(vscode, 'net.quantloupe.json'));
    expect(recipe).toMatchObject({ model: 'net.onnx' });
    expect(recipe.steps).toEqual([{ job: 'quantize', data: 'net.npz' }]);
  });
});

test.describe('in a small window', () => {
  test.use({ windowSize: { width: 1100, height: 700 } });

  test('a long name leaves room for the other columns, and Restore is in sight', async ({ vscode }) => {
    const long = 'a_very_long_name_without_a_slash'.repeat(3);
    addModel(
      vscode,
      'two.onnx',
      TWO_LAYERS.replace('[bend] bent = Tanh(hidden)', `[${long}] bent = MatMul(hidden, hidden)`).replaceAll(
        '[1,64]',
        '[64,64]',
      ),
    );
    await vscode.openFile('two.onnx');
    await expect(fact(vscode.webview(), 'Nodes')).toBeVisible();
    await vscode.runCommand('QuantLoupe: Quantize model');
    await vscode.webview(1).getByRole('button', { name: 'Quantize model' }).click();
    await expect(vscode.tab(/^two\.quant\.onnx/)).toBeVisible(JOB);
    await expect(fact(vscode.webview(1), 'Nodes')).toBeVisible();
    const page = vscode.webview(0);
    const overflowOf = (table) => table.evaluate((it) => it.scrollWidth - it.parentElement.clientWidth);

    const inFloat = page.getByRole('grid', { name: 'What stayed in float' });
    await expect(inFloat).toContainText(long);
    expect(await overflowOf(inFloat)).toBeLessThanOrEqual(0);
    expect((await inFloat.getByRole('columnheader', { name: 'Why' }).boundingBox()).width).toBeGreaterThan(90);

    await inFloat.getByRole('row').nth(1).click();
    await page.getByRole('button', { name: 'Keep in float' }).click();
    await page.getByRole('button', { name: 'Run again' }).click();
    const runs = page.getByRole('table', { name: 'Runs' });
    await runs.scrollIntoViewIfNeeded(JOB);
    expect(await overflowOf(runs)).toBeLessThanOrEqual(0);
    await expect(runs.getByRole('button', { name: 'Restore' })).toBeInViewport({ ratio: 1 });
  });
});

test('writes another candidate of a search, and extracts a node', async ({ vscode }) => {
  addModel(vscode, 'two.onnx', TWO_LAYERS);
  await vscode.openExplorerMenu('two.onnx');
  await vscode.chooseFromMenu('QuantLoupe');
  await vscode.chooseFromMenu('Find best quantization');
  const search = vscode.webview(0);
  await search.getByRole('textbox', { name: 'Time budget' }).fill('120');
  await search.getByRole('button', { name: 'Find best quantization' }).click();
  await expect(search.getByRole('img', { name: 'Size and fidelity' })).toBeVisible(JOB);
  await expect(fact(vscode.webview(1), 'Nodes')).toBeVisible();

  await search.getByRole('row').filter({ hasText: 'fp16' }).first().getByRole('button', { name: 'Write' }).click();
  await expect(vscode.tab('Convert to fp16')).toBeVisible();
  await expect(vscode.webview(1).getByRole('table', { name: 'Runs' })).toContainText('fp16', JOB);
  const typesIn = (name) => [...readModel(vscode.path(name)).model.graph.initializers].map(({ element }) => element);
  expect(typesIn('two.quant.onnx')).toContain('float16');

  await vscode.runCommand('View: Close All Editors');
  await vscode.openFile('two.onnx');
  await clickOn(vscode, vscode.webview().getByRole('button', { name: 'MatMul second' }));
  await expect(vscode.webview().getByRole('tabpanel', { name: 'Details' })).toContainText('second');
  await vscode.runCommand('QuantLoupe: Extract as a model');
  await expect(vscode.tab(/^two\.part\.onnx/)).toBeVisible(JOB);
  expect(
    readModel(vscode.path('two.part.onnx'))
      .model.graph.nodeList()
      .map(({ name }) => name),
  ).toEqual(['second']);
});
