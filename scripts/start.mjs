/** From a fresh clone to a quantized sample: installs, builds, prints the report and, on a terminal, shows the result. */
import { cpSync } from 'node:fs';
import path from 'node:path';
import { ensureDependencies } from './lib/dependencies.mjs';
import { openInEditor } from './lib/open-editor.mjs';
import { announce, main, node, ROOT } from './lib/shell.mjs';

/** A copy that git ignores, so that nothing done in the editor touches the checkout. */
const PLAYGROUND = path.join('.cache', 'sample');
const [model, data, output] = ['onnx', 'npz', 'quant.onnx'].map((ending) =>
  path.join(PLAYGROUND, `fashion-mnist.${ending}`),
);

await main(async () => {
  ensureDependencies();
  announce('Building');
  node(['scripts/build.mjs']);

  cpSync(path.join(ROOT, 'media/sample'), path.join(ROOT, PLAYGROUND), { recursive: true });
  const command = ['quantize', model, '--data', data, '-o', output, '--force'];
  announce(`quantloupe ${command.join(' ')}`);
  node(['dist/cli.js', ...command]);

  if (process.stdin.isTTY && process.stdout.isTTY && !process.env.CI) await openInEditor(path.join(ROOT, output));
});
