import { Tensor } from '../../src/ir/tensor';
import { writeModel } from '../../src/onnx/write-model';
import { parseModel } from '../support/graph-text';
import { expect, test } from './harness';
import { clickOn } from './support';

const LAYERS = 12;
const DAMAGED = '/h.7/mlp/up/MatMul';

/** In the damaged model, one layer has other weights. */
function network(isDamaged: boolean) {
  const matrix = (error) =>
    Tensor.of(
      'float',
      [8, 8],
      Array.from({ length: 64 }, (_, at) => Math.sin(at * at) / 4 + error * Math.cos(at)),
    );
  const layers = Array.from(
    { length: LAYERS },
    (_, at) => `
      [/h.${at}/mlp/up/MatMul] up${at} = MatMul(v${at}, ${isDamaged && at === 7 ? 'damaged' : 'w'})
      [/h.${at}/mlp/Tanh] bent${at} = Tanh(up${at})
      [/h.${at}/mlp/down/MatMul] down${at} = MatMul(bent${at}, w)
      [/h.${at}/Add] sum${at} = Add(v${at}, down${at})
      [/h.${at}/Softsign] v${at + 1} = Softsign(sum${at})`,
  );
  const text = `input v0 float[4,8] ${layers.join('')}; output v${LAYERS} float[4,8]`;
  return parseModel(text, { w: matrix(0), damaged: matrix(0.1) });
}

test('shows repeated layers once, walks them by keys, and opens the heat map at the worst', async ({ vscode }) => {
  const { keyboard } = vscode.page;
  writeModel(network(false), vscode.path('net.onnx'));
  writeModel(network(true), vscode.path('damaged.onnx'));
  await vscode.openFile('net.onnx');
  const editor = vscode.webview();
  const current = editor.locator('.graph-spoken [aria-current=true]');
  const crumbs = editor.getByRole('navigation', { name: 'Graph path' }).getByRole('button');
  const details = editor.getByRole('tabpanel', { name: 'Details' });
  const press = async (key: string, label: RegExp): Promise<void> => {
    await expect(editor.getByRole('application')).toHaveAttribute('aria-busy', 'false');
    await keyboard.press(key);
    await expect(current).toHaveAttribute('aria-label', label);
  };

  await test.step('the graph has the keys after Quick Open', async () => {
    await expect(editor.getByRole('application')).toBeFocused();
    await press('ArrowDown', /^input v0/);
    await press('ArrowDown', /^group h\.0–11 ×12, .*100% of parameters/);
  });

  await test.step('each repeat is reached, and named in the breadcrumbs', async () => {
    await press('Enter', /showing h\.0/);
    await press(']', /showing h\.1/);
    await clickOn(vscode, editor.getByRole('img', { name: 'Show h.4' }));
    await clickOn(vscode, editor.getByRole('button', { name: 'group mlp' }));
    await clickOn(vscode, editor.getByRole('button', { name: 'Tanh /h.4/mlp/Tanh' }));
    await expect(crumbs).toHaveText(['Main graph', 'h.4', 'mlp']);
  });

  await test.step('Backspace leaves the group, and the details of its node', async () => {
    await expect(details.getByRole('heading', { level: 1 })).toContainText('Tanh');
    await press('Backspace', /^group mlp/);
    await expect(editor.getByText('/h.4/mlp/Tanh', { exact: true })).toHaveCount(0);
    await expect(crumbs).toHaveText(['Main graph', 'h.4']);
    await crumbs.first().click();
    await expect(current).toHaveAttribute('aria-expanded', 'false');
  });

  const [page, graph] = [vscode.webview(0), vscode.webview(1)];
  await test.step('the heat map', async () => {
    await vscode.runCommand('QuantLoupe: Compare with…');
    await vscode.pick('damaged.onnx');
    await vscode.webview(1).getByRole('button', { name: 'Compare models' }).click();
    await expect(vscode.tab(/^damaged\.onnx/)).toBeVisible({ timeout: 90_000 });
    await expect(graph.getByRole('button', { name: new RegExp(`^MatMul ${DAMAGED}.*100% of error`) })).toBeInViewport();
  });

  await test.step('high contrast marks what the graph shows', async () => {
    await vscode.setTheme('high-contrast');
    const button = (name: string) => page.getByRole('group', { name: 'Graph shows' }).getByRole('button', { name });
    await expect(button('Error added')).toHaveCSS('outline', /^rgb\(.*solid 2px$/);
    await expect(button('Error built up')).toHaveCSS('outline-style', 'none');
  });
});
