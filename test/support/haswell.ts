/** Runs models on ONNX Runtime's kernels for x86 without VNNI, by emulating such a processor. */
import { execFileSync, spawnSync } from 'node:child_process';
import { Tensor } from '../../src/ir/tensor';

const EMULATOR = 'qemu-x86_64';
export const canEmulate = process.arch === 'x64' && !spawnSync(EMULATOR, ['--version']).error;

const SCRIPT = `
  const { InferenceSession, Tensor } = require('onnxruntime-node');
  (async () => {
    const results = [];
    for (const { path, dims, values } of JSON.parse(require('node:fs').readFileSync(0, 'utf8'))) {
      const session = await InferenceSession.create(path, { intraOpNumThreads: 1, logSeverityLevel: 4 });
      const { y } = await session.run({ x: new Tensor(Float32Array.from(values), dims) });
      results.push({ dims: y.dims, values: [...y.data] });
    }
    console.log(JSON.stringify(results));
  })();`;

/** The output `y` of each model file for its input `x`. One process runs them all, because starting it is slow. */
export function runOnHaswell(runs: { path: string; x: Tensor }[]): Tensor[] {
  const input = JSON.stringify(runs.map(({ path, x }) => ({ path, dims: x.dims, values: x.numbers() })));
  const printed = execFileSync(EMULATOR, ['-cpu', 'Haswell', process.execPath, '-e', SCRIPT], {
    input,
    stdio: 'pipe',
    maxBuffer: Infinity,
    env: { ...process.env, ORT_DISABLE_TELEMETRY: '1' },
  });
  return JSON.parse(String(printed)).map(({ dims, values }) => Tensor.of('float', dims, values));
}
