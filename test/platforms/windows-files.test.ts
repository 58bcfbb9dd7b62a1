/** Windows' refusals are played by a spy. `scripts/smoke-test.mjs` meets the real ones. */
import * as fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { executeJob } from '../../src/dispatch/execute';
import { checkName } from '../../src/files/publish';
import { loadBinding } from '../../src/runtime/binding';
import { forRuntime } from '../../src/runtime/long-path';
import { filesIn, folderWith, job } from '../folders/support';
import { tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';
import { pretend } from './support';

vi.mock('node:fs', { spy: true });
const real = await vi.importActual('node:fs');
// It picks its binary by the platform, which the tests change.
await loadBinding();
const SPIED = ['renameSync', 'rmSync', 'openSync', 'writeFileSync', 'statSync', 'realpathSync', 'existsSync'];
afterEach(() => {
  for (const name of SPIED) vi.mocked(fs[name]).mockImplementation(real[name]);
  vi.mocked(Atomics.wait).mockRestore?.();
});

const x = randomTensor([1, 64]);
const layer = (seed) =>
  parseModel('input x float[1,64]; y = MatMul(x, w); output y float[1,512]', { w: randomTensor([64, 512], seed) });

/** Has `call` refuse, `times` times, the paths that match. Waiting takes no time. */
function refuse(call: string, pattern: RegExp, times = Infinity): void {
  if (process.platform !== 'win32') pretend({ platform: 'win32' });
  vi.spyOn(Atomics, 'wait').mockReturnValue('timed-out');
  vi.mocked(fs[call]).mockImplementation((...args) => {
    const held = args.slice(0, 2).find((file) => typeof file === 'string' && pattern.test(file));
    if (held && times-- > 0) throw Object.assign(new Error('EPERM'), { code: 'EPERM', path: held });
    return real[call](...args);
  });
}

/** An output of one model, and a job that replaces it by that of another. */
async function replacement(kind: 'file' | 'folder') {
  const sources = [1, 2].map((seed) => folderWith({ 'model.onnx': layer(seed) }));
  const folder = tempFolder();
  const output = path.join(folder, kind === 'file' ? 'model.onnx' : 'out');
  const inside = (location) => path.join(location, 'model.onnx');
  const write = (source) => {
    const model = kind === 'file' ? inside(source) : source;
    const options = { model, output, externalData: true, verify: false, refine: false, force: true };
    return executeJob({ job: 'quantize', options });
  };
  await write(sources[0]);
  const before = filesIn(folder);
  const state = async () => {
    const result = kind === 'file' ? output : inside(output);
    const isNew = (await agreement(inside(sources[1]), result, { x })) > 30;
    const isOld = (await agreement(inside(sources[0]), result, { x })) > 30;
    expect(filesIn(folder)).toEqual(before);
    return isNew ? 'new' : isOld && 'old';
  };
  return { output, replace: () => write(sources[1]), state };
}

it.each([
  ['file', 'renameSync', /model\.onnx$/],
  ['file', 'renameSync', /\.data$/],
  ['file', 'writeFileSync', /\.lock$/],
  ['folder', 'renameSync', /out$/],
  ['folder', 'writeFileSync', /\.lock$/],
])('replaces a %s although %s is refused for a moment on %s', async (kind, call, pattern) => {
  const { replace, state } = await replacement(kind);
  refuse(call, pattern, 3);
  expect([(await replace()).status, await state()]).toEqual(['done', 'new']);
});

it('changes nothing while the data file of an earlier output is in use', async () => {
  const { output, replace, state } = await replacement('file');
  const held = new RegExp(`${path.basename(path.dirname(output))}.model\\.onnx\\.data$`);
  for (const call of ['openSync', 'renameSync']) refuse(call, held);
  expect((await replace()).message).toContain(`refused access to ${output}.data`);
  vi.mocked(fs.openSync).mockImplementation(real.openSync);
  expect(await state()).toBe('old');
});

it('names a folder that is in use, and keeps it', async () => {
  const { output, replace, state } = await replacement('folder');
  refuse('renameSync', /out$/);
  expect([(await replace()).message, await state()]).toEqual([
    expect.stringContaining(`${output} cannot be replaced while`),
    'old',
  ]);
});

it('is done, and leaves nothing, although the former folder cannot be removed at once', async () => {
  const { replace, state } = await replacement('folder');
  refuse('rmSync', /\.replaced-\d+$/);
  expect([(await replace()).status, await state()]).toEqual(['done', 'new']);
});

it('does not open for writing the precisions that a folder keeps', async () => {
  const model = folderWith({ 'model.onnx': layer(1), 'config.json': {} });
  const options = { model, output: path.join(tempFolder(), 'web'), naming: 'transformers.js', verify: false };
  await job('fp16', options);
  refuse('openSync', /model_fp16\.onnx$/);
  await job('quantize', { ...options, refine: false, force: true });
  expect(filesIn(options.output)).toEqual(['config.json', 'onnx/model_fp16.onnx', 'onnx/model_quantized.onnx']);
});

it('knows its input folder under a name in other case', async () => {
  const model = folderWith({ 'model.onnx': layer(1) });
  const output = model.replace(/export$/, 'EXPORT');
  const folded = (file) => String(file).replace('EXPORT', 'export');
  for (const call of ['statSync', 'existsSync'])
    vi.mocked(fs[call]).mockImplementation((file, ...rest) => real[call](folded(file), ...rest));
  vi.mocked(fs.realpathSync).mockImplementation(String);
  await expect(job('fp16', { model, output, force: true })).rejects.toThrow('holds an input');
});

it.runIf(process.platform === 'linux').each(['file', 'folder'])(
  'has nothing of its own open or mapped in a %s that it renames',
  async (kind) => {
    const folder = folderWith({ 'model.onnx': layer(1) });
    const output = path.join(tempFolder(), kind === 'file' ? 'out.onnx' : 'out');
    const model = kind === 'file' ? path.join(folder, 'model.onnx') : folder;
    const held = [];
    vi.mocked(fs.renameSync).mockImplementation((from, to) => {
      const descriptors = real.readdirSync('/proc/self/fd').map((name) => `/proc/self/fd/${name}`);
      const open = descriptors.filter(real.existsSync).map((link) => real.readlinkSync(link));
      const mapped = real.readFileSync('/proc/self/maps', 'utf8').split('\n');
      held.push([...open, ...mapped].filter((line) => line.includes(from) || line.includes(to)));
      real.renameSync(from, to);
    });
    const options = { model, output, externalData: true, force: true, data: saveSamples([{ x }]) };
    for (let round = 0; round < 2; round++) await job('quantize', options);
    expect([held.length > 3, held.flat()]).toEqual([true, []]);
  },
);

it('refuses the names that Windows reserves', () => {
  pretend({ platform: 'win32' });
  for (const name of ['a:int8.onnx', 'what?.onnx', 'NUL', 'aux.onnx', 'com1\\a.onnx', 'models.\\a.onnx', 'out '])
    expect(() => checkName(`C:\\models\\${name}`), name).toThrow('Windows allows no');
  for (const file of ['c:/a/auxiliary.onnx', '..\\.cache\\a.onnx', '\\\\host\\share\\a.onnx', '\\\\?\\C:\\a.onnx'])
    expect(() => checkName(file), file).not.toThrow();
});

it('gives the runtime a long path with the prefix that Windows needs', () => {
  pretend({ platform: 'win32' });
  const long = `${'folder\\'.repeat(40)}a.onnx`;
  expect(['C:\\a.onnx', `C:\\${long}`, `\\\\host\\share\\${long}`].map(forRuntime)).toEqual([
    'C:\\a.onnx',
    `\\\\?\\C:\\${long}`,
    `\\\\?\\UNC\\host\\share\\${long}`,
  ]);
});
