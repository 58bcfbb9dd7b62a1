import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { ALL_JOBS } from '../../src/dispatch/catalog';
import { smallModel } from '../recipe/support';
import { saveModel, tempFolder } from '../support/files';
import { saveSamples } from '../support/jobs';
import { randomTensor } from '../support/numbers';

/** `npm test` builds it first. */
const library = createRequire(import.meta.url)('../../dist/index.js');
const { quantize, inspect, compare, InputError, JobError } = library;

const tensors = Array.from({ length: 24 }, (_, seed) => randomTensor([1, 64], seed + 3));
const samples = tensors.map((x) => ({ x: { data: x.floats(), dims: x.dims } }));

test('has a function for every job, and little else', () => {
  const names = ALL_JOBS.map(({ id }) =>
    id === 'export' ? 'exportModel' : id.replace(/-(.)/, (_, letter) => letter.toUpperCase()),
  );
  expect(Object.keys(library).sort()).toEqual([...names, 'InputError', 'JobError'].sort());
});

test('a generator gives the same model as the same samples in files', async () => {
  const model = saveModel(smallModel());
  const passes = { begun: 0, ended: 0 };
  async function* data() {
    passes.begun++;
    // One buffer serves all samples.
    const buffer = new Float32Array(64);
    try {
      for (const { x } of samples) yield { x: { data: (buffer.set(x.data), buffer), dims: x.dims } };
    } finally {
      passes.ended++;
    }
  }
  const stages = new Set();
  const options = { model, mode: 'int8', threads: 1 };
  const report = await quantize({ ...options, data, onProgress: ({ stage }) => stages.add(stage) });
  const files = saveSamples(tensors.map((x) => ({ x })));
  const plain = await quantize({ ...options, data: files, output: `${model}.plain.onnx`, verify: false });
  expect(readFileSync(report.output.path).equals(readFileSync(plain.output.path))).toBe(true);
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(30);
  expect(passes.begun).toBeGreaterThan(1);
  expect(passes.ended).toBe(passes.begun);
  expect(stages).toContain('Verifying');
  expect(await inspect({ model })).toMatchObject({ nodeCount: 3 });
});

describe('a job that does not finish leaves nothing, and rejects', () => {
  const mine = new Error('mine');
  const throwMine = () => {
    throw mine;
  };
  const once = samples.values();
  async function failure(options) {
    const folder = tempFolder();
    const error = await quantize({ model: saveModel(smallModel(), folder), ...options }).catch((reason) => reason);
    expect(readdirSync(folder)).toEqual(['model.onnx']);
    return error;
  }

  test.each([
    [{ minSqnr: 'high' }, /^"minSqnr" cannot be "high"/],
    [{ data: samples }, /"data" takes a path, or a function/],
    [{ data: () => [] }, /gave no samples/],
    [{ data: () => once }, /24 samples at first, and later only 0/],
    [{ data: () => [{ x: { data: [1], dims: [1] } }] }, /sample 0 .*"x" has no typed array/],
    [{ data: () => [{ x: { ...samples[0].x, dims: [63] } }] }, /64 values for the shape \[63\]/],
    [{ data: () => [{ x: { ...samples[0].x, dims: [2, 32] } }] }, /expects shape \[batch, 64\] but found \[2, 32\]/],
    [{ data: () => [{ y: samples[0].x }] }, /"x" is missing \(it holds "y"\)/],
  ])('with an InputError for bad input %#', async (options, message) => {
    const error = await failure(options);
    expect(error).toBeInstanceOf(InputError);
    expect(error).toMatchObject({ name: 'InputError', exitCode: 2, message: expect.stringMatching(message) });
  });

  test("with the error of the caller's own code", async () => {
    expect(await failure({ data: throwMine })).toBe(mine);
    expect(await failure({ onProgress: throwMine })).toBe(mine);
  });

  test("with the signal's reason, also while samples never end", async () => {
    const controller = new AbortController();
    function* data() {
      setTimeout(() => controller.abort(mine));
      for (;;) yield samples[0];
    }
    expect(await failure({ data, signal: controller.signal })).toBe(mine);
    expect(await failure({ signal: AbortSignal.abort() })).toMatchObject({ name: 'AbortError' });
  });

  test('with a JobError where its process crashes', async () => {
    const folder = tempFolder();
    writeFileSync(path.join(folder, 'crash.cjs'), 'process.kill(process.pid, "SIGKILL")');
    vi.stubEnv('NODE_OPTIONS', `--require ${JSON.stringify(path.join(folder, 'crash.cjs'))}`);
    const error = await compare({ model: 'a.onnx', other: 'b.onnx' }).catch((reason) => reason);
    vi.unstubAllEnvs();
    expect([error instanceof JobError, error.exitCode, error.message]).toEqual([
      true,
      1,
      expect.stringContaining('stopped unexpectedly'),
    ]);
  });
});

test('is found by its name from ESM and CommonJS, loads no native code, and its types compile under strict', () => {
  const folder = tempFolder();
  const installed = path.join(folder, 'node_modules/quantloupe');
  mkdirSync(path.join(installed, 'dist'), { recursive: true });
  for (const file of ['package.json', 'dist/index.js']) copyFileSync(file, path.join(installed, file));
  const node = (...args: string[]) => execFileSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
  node(path.resolve('scripts/declarations.mjs'), '--outdir', path.join(installed, 'dist'));
  const source = `import { quantize, InputError, type QuantizeOptions, type Sample } from 'quantloupe';
    async function* data(): AsyncGenerator<Sample> { yield { x: { data: new Float32Array(1), dims: [1] } }; }
    export async function use(signal: AbortSignal): Promise<[string, number]> {
      const options: QuantizeOptions = { model: 'a', data, mode: 'int8', signal, onProgress: ({ stage }) => stage.length };
      // @ts-expect-error
      await quantize({ model: 'a', mode: 'int3' });
      // @ts-expect-error
      await quantize({ data });
      const report = await quantize(options);
      // @ts-expect-error
      report.verdict;
      return [report.verification.verdict, report.files ? report.files.length : report.verification.outputs[0].sqnr];
    }
    console.log(typeof quantize, new InputError('').exitCode);`;
  for (const name of ['a.mts', 'b.cts']) writeFileSync(path.join(folder, name), source);
  const flags = ['--strict', '--module', 'node16', '--target', 'es2022', '--skipDefaultLibCheck'];
  node(path.resolve('node_modules/typescript/bin/tsc'), ...flags, 'a.mts', 'b.cts');
  // The copy has no binaries beside it, and this flag forbids any others.
  for (const name of ['a.mjs', 'b.cjs']) expect(node('--no-addons', name)).toBe('function 2\n');
});
