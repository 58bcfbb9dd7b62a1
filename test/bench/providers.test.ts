import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { JOBS } from '../../src/dispatch/catalog';
import { executeJob, runJob } from '../../src/dispatch/execute';
import { pythonCode } from '../../src/jobs/tune/code';
import { startingSettings } from '../../src/measure/tuning/settings';
import { loadBinding } from '../../src/runtime/binding';
import { ProviderRuntime } from '../../src/runtime/provider-runtime';
import { RuntimeError, Session } from '../../src/runtime/session';
import { CLI } from '../support/cli';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';

const FOREIGN = process.platform === 'darwin' ? 'directml' : 'coreml';
const relu = () => saveModel(parseModel('opset 13; input x float[1,4]; y = Relu(x); output y float[1,4]'));

afterEach(() => void vi.restoreAllMocks());

test('every job takes a provider', () => {
  expect(JOBS.filter(({ fields }) => !fields.some(({ key }) => key === 'provider'))).toEqual([]);
});

test('a missing provider stops a job before it starts, with how to get it', async () => {
  const onProgress = vi.fn();
  const outcome = await executeJob({ job: 'quantize', options: { model: relu(), provider: FOREIGN } }, { onProgress });
  expect(outcome).toMatchObject({ exitCode: 2, message: expect.stringMatching(/ML provider is not.*it comes with/) });
  expect(onProgress).not.toHaveBeenCalled();
});

test('whatever runs on the CPU in place of the chosen provider is told', async () => {
  const opened = [];
  vi.spyOn(Session, 'open').mockImplementation(async (source, { provider = 'cpu', config }) => {
    if (source === 'mixed.onnx' && config?.disable_cpu_ep_fallback) throw new RuntimeError('load', 'nodes on the CPU');
    opened.push(provider);
  });
  const warn = vi.fn();
  const runtime = new ProviderRuntime(undefined, { provider: 'cuda' }, warn);
  await runtime.open('whole.onnx');
  expect(warn).not.toHaveBeenCalled();
  await runtime.open('mixed.onnx');
  expect(warn).toHaveBeenLastCalledWith(expect.stringContaining('CUDA does not take every node'));
  await runtime.open('constants.onnx', { optimization: 'disabled' });
  expect(warn).toHaveBeenLastCalledWith(expect.stringContaining('ran on the CPU and not on CUDA'));
  expect(opened).toEqual(['cuda', 'cuda', 'cpu']);
});

test('QUANTLOUPE_ONNXRUNTIME loads another runtime, or says why it cannot', () => {
  const folder = tempFolder();
  const bench = () =>
    spawnSync(process.execPath, [CLI, 'bench', relu(), '--runs', '1', '--no-footprint'], {
      encoding: 'utf8',
      env: { ...process.env, QUANTLOUPE_ONNXRUNTIME: folder },
    });
  expect(bench()).toMatchObject({ status: 2, stderr: expect.stringContaining('cannot be loaded from there') });
  const other = path.join(folder, 'node_modules', 'onnxruntime-node');
  mkdirSync(other, { recursive: true });
  writeFileSync(
    path.join(other, 'index.js'),
    `const ort = require(${JSON.stringify(path.resolve('node_modules/onnxruntime-node'))});
     module.exports = { ...ort, env: { versions: { node: 'of my own' } } };`,
  );
  expect(bench().stdout).toContain('ONNX Runtime of my own');
});

/** What the binding is given for each session of a job. */
async function sessionsOf(job, options) {
  const create = vi.spyOn((await loadBinding()).InferenceSession, 'create');
  const { report } = await runJob({ job, options: { runs: 1, ...options } });
  return { report, given: create.mock.calls.map(([, settings]) => settings) };
}

test.each([
  ['bench', () => ({ models: [relu()], footprint: false })],
  ['profile', () => ({ model: relu() })],
])('%s runs with the session settings that it is given', async (job, subject) => {
  const { report, given } = await sessionsOf(job, {
    ...subject(),
    interOpThreads: 2,
    arena: false,
    memoryPattern: false,
  });
  expect(given.at(-1)).toMatchObject({
    executionMode: 'parallel',
    interOpNumThreads: 2,
    enableCpuMemArena: false,
    enableMemPattern: false,
  });
  expect(report.setup).toMatchObject({ parallel: true, interOpThreads: 2, arena: false, memoryPattern: false });
});

test('a provider gets its own options, typed and named as the binding wants them', async () => {
  const create = vi.spyOn((await loadBinding()).InferenceSession, 'create').mockResolvedValue({});
  const providerOptions = ['device_id=1', 'directml.device_id=2', 'gpu_mem_limit=4096'];
  const warn = vi.fn();
  await new ProviderRuntime(undefined, { provider: 'cuda', providerOptions }, warn).open('whole.onnx');
  expect(create.mock.lastCall[1].executionProviders).toEqual([{ name: 'cuda', deviceId: 1 }]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('CUDA ran without gpu_mem_limit')]]);
  const code = pythonCode(startingSettings({ provider: 'cuda' }), 'm.onnx', providerOptions);
  expect(code).toContain('[("CUDAExecutionProvider", {"device_id": "1", "gpu_mem_limit": "4096"})]');
});

test.each([
  ['device_id', /write it as KEY=VALUE/],
  ['use_arena=perhaps', /takes true or false/],
])('--provider-option %s is refused', async (text, message) => {
  await expect(sessionsOf('bench', { models: [relu()], providerOption: [text] })).rejects.toThrow(message);
});
