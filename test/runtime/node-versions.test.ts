import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { nodeExecutable } from '../../scripts/lib/tool-cache.mjs';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';

// Node 24 has Float16Array, which the runtime's JavaScript then uses and its native side rejects. Node 20 hides this.
test.each([
  { major: 20, hadFloat16Array: false },
  { major: 24, hadFloat16Array: true },
])('float16 goes into and out of a session on Node $major', ({ major, hadFloat16Array }) => {
  const model = saveModel(parseModel('opset 13; input x float16[3]; y = Add(x, x); output y float16[3]'));
  const probe = path.join(tempFolder(), 'probe.cjs');
  buildSync({
    entryPoints: [path.join(__dirname, 'float16-probe.ts')],
    outfile: probe,
    bundle: true,
    platform: 'node',
    supported: { 'dynamic-import': false },
    external: ['onnxruntime-node'],
  });

  const printed = execFileSync(nodeExecutable(major), [probe, model, '[1.5, -0.25, 1000]'], {
    env: { ...process.env, NODE_PATH: path.join(__dirname, '../../node_modules') },
  });

  expect(JSON.parse(printed.toString())).toEqual({ hadFloat16Array, type: 'float16', values: [3, -0.5, 2000] });
});
