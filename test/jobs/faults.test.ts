/** Whatever happens to a job, the input and any earlier output stay whole, and nothing is left behind. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import path from 'node:path';
import { expect, it, vi } from 'vitest';
import { runJob, executeJob } from '../../src/dispatch/execute';
import { launchJob } from '../../src/jobs/process/launch';
import { RuntimeError, Session } from '../../src/runtime/session';
import { CLI } from '../support/cli';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';

vi.mock('node:fs', { spy: true });

const workerPath = path.resolve('dist/worker.js');
const x = randomTensor([1, 64]);

function workspace() {
  const folder = tempFolder();
  const [first, second] = [1, 2].map((seed) => {
    const model = parseModel('input x float[1,64]; y = MatMul(x, w); output y float[1,512]', {
      w: randomTensor([64, 512], seed),
    });
    return saveModel(model, tempFolder());
  });
  const output = path.join(folder, 'out.onnx');
  const options = (model, more = {}) => ({ model, output, externalData: true, verify: false, force: true, ...more });
  /** Which input the output is a faithful copy of; 0 if its two files do not belong together. */
  const madeFrom = async () =>
    [await agreement(first, output, { x }), await agreement(second, output, { x })].findIndex((sqnr) => sqnr > 30) + 1;
  return { folder, first, second, output, options, madeFrom, files: () => fs.readdirSync(folder).sort() };
}
const PAIR = ['out.onnx', 'out.onnx.data'];

it.each(['Preparing', 'Measuring the layers', 'Calibrating', 'Writing', 'Verifying'])(
  'reports a process killed while %s, and keeps the earlier output',
  async (stage) => {
    const { first, second, options, madeFrom, files } = workspace();
    await runJob({ job: 'quantize', options: options(first) });
    const request = {
      job: 'quantize',
      options: options(second, { mode: 'int8', verify: true, data: saveSamples([{ x }]) }),
    };
    const job = launchJob(request, {
      workerPath,
      onProgress: (progress) => progress.stage === stage && process.kill(job.pid, 'SIGKILL'),
    });
    expect(await job.outcome).toMatchObject({
      status: 'failed',
      exitCode: 1,
      message: expect.stringContaining('stopped unexpectedly'),
    });
    expect([await madeFrom(), files()]).toEqual([1, PAIR]);
  },
);

it.each([1, 2, 3])('has a matching model and data file when stopped at rename %i of a replacement', async (failing) => {
  const { folder, first, second, options, madeFrom, files } = workspace();
  await runJob({ job: 'quantize', options: options(first) });
  await stopAtRename(folder, failing);
  await expect(runJob({ job: 'quantize', options: options(second) })).rejects.toThrow('stopped');
  expect([await madeFrom(), files().length]).toEqual(failing === 1 ? [1, 2] : [2, 3]);
  await runJob({ job: 'quantize', options: options(first) });
  expect([await madeFrom(), files()]).toEqual([1, PAIR]);
});

it.each([true, false])('leaves one whole result of two jobs to one output, with force: %s', async (force) => {
  const { first, second, options, madeFrom, files } = workspace();
  const outcomes = await Promise.all(
    [first, second].map(
      (model) => launchJob({ job: 'quantize', options: options(model, { force }) }, { workerPath }).outcome,
    ),
  );
  expect(outcomes.map(({ status }) => status).sort()).toEqual(['done', force ? 'done' : 'failed']);
  expect([outcomes[(await madeFrom()) - 1].status, files()]).toEqual(['done', PAIR]);
});

it.each(['Preparing', 'Writing'])('stops when the input changes while %s', async (stage) => {
  const { first, options, files } = workspace();
  const onProgress = (progress) => progress.stage === stage && fs.appendFileSync(first, Buffer.of(0x98, 0x06, 1));
  await expect(runJob({ job: 'quantize', options: options(first) }, { onProgress })).rejects.toThrow(
    /changed while it was being read/,
  );
  expect(files()).toEqual([]);
});

it.skipIf(process.platform === 'win32')('says so when the output does not fit, and keeps the earlier one', async () => {
  const { first, second, output, options, madeFrom, files } = workspace();
  await runJob({ job: 'quantize', options: options(first) });
  const { status, stderr } = withSmallFiles('quantize', second, '-o', output, '--force');
  expect([status, stderr, await madeFrom(), files()]).toEqual([
    1,
    expect.stringMatching(/^Error: .*another disk\.\n$/),
    1,
    PAIR,
  ]);
});

it('checks the free space before it writes', async () => {
  const { first, options, files } = workspace();
  vi.mocked(fs.statfsSync).mockReturnValueOnce({ blocks: 100, bsize: 4096, bavail: 1 });
  await expect(runJob({ job: 'quantize', options: options(first) })).rejects.toThrow(
    /needs 3\d\.\d kB, but its disk has 4.10 kB free/,
  );
  expect(files()).toEqual([]);
});

it('removes its files when the front is killed', async () => {
  const { folder, files } = workspace();
  const sample = path.resolve('media/sample/fashion-mnist');
  const front = spawn(process.execPath, [
    CLI,
    'quantize',
    `${sample}.onnx`,
    '--data',
    `${sample}.npz`,
    '-o',
    path.join(folder, 'out.onnx'),
    '--verbose',
  ]);
  let during;
  front.stderr.on('data', (chunk) => {
    if (!String(chunk).includes('Calibrating')) return;
    during ??= files();
    front.kill('SIGKILL');
  });
  await once(front, 'exit');
  await expect.poll(files, { timeout: 60_000 }).toEqual([]);
  expect(during).toEqual([expect.stringMatching(/^\.quantloupe-/)]);
});

it('removes what a job left when both of its processes died', async () => {
  const { folder, first, options, files } = workspace();
  let scratch;
  await runJob({ job: 'quantize', options: options(first) }, { onScratch: (made) => (scratch = made) });
  const deadPid = spawnSync(process.execPath, ['-e', '']).pid;
  fs.mkdirSync(path.join(folder, path.basename(scratch).replace(`-${process.pid}-`, `-${deadPid}-`)));
  await runJob({ job: 'quantize', options: options(first) });
  expect(files()).toEqual(PAIR);
});

it("removes an earlier output's data file when one file replaces the pair", async () => {
  const { first, options, files } = workspace();
  for (const externalData of [true, false])
    await runJob({ job: 'quantize', options: options(first, { externalData }) });
  expect(files()).toEqual(['out.onnx']);
});

/** Makes the nth rename onto a file of `folder` fail, as if the job had been killed there. */
async function stopAtRename(folder, nth, error = new Error('stopped')) {
  const { renameSync } = await vi.importActual('node:fs');
  let calls = 0;
  vi.mocked(fs.renameSync).mockImplementation((from, to) => {
    if (path.dirname(String(to)) === folder && ++calls === nth) throw error;
    renameSync(from, to);
  });
}

it('clears up after a stopped replacement when one file takes its place', async () => {
  const { folder, first, second, options, files } = workspace();
  await runJob({ job: 'quantize', options: options(first) });
  await stopAtRename(folder, 2);
  await expect(runJob({ job: 'quantize', options: options(second) })).rejects.toThrow('stopped');
  await runJob({ job: 'quantize', options: options(first, { externalData: false }) });
  expect(files()).toEqual(['out.onnx']);
});

function withAdapter(seed, rank) {
  const text = `input x float[1,64]
    [/q/base_layer/MatMul] base = MatMul(x, w)
    [/q/default/MatMul] down = MatMul(x, a); [/q/default_1/MatMul] up = MatMul(down, b)
    y = Add(base, up); output y float[1,64]`;
  const sizes = { w: [64, 64], a: [64, rank], b: [rank, 64] };
  const weights = Object.entries(sizes).map(([name, dims], at) => [name, randomTensor(dims, seed + at)]);
  return saveModel(parseModel(text, Object.fromEntries(weights)));
}

it.each([
  [false, 1],
  [false, 2],
  [false, 3],
  [true, 2],
  [true, 3],
  [true, 4],
])('keeps a model with its adapters (external data: %s) when stopped at rename %i', async (externalData, nth) => {
  const { folder, output, options, files } = workspace();
  const [first, second] = [withAdapter(1, 8), withAdapter(11, 16)];
  const extract = (model) =>
    runJob({ job: 'optimize', options: options(model, { externalData, extractAdapters: 'initializers' }) });
  await extract(first);
  const clean = files();
  await stopAtRename(folder, nth);
  await expect(extract(second)).rejects.toThrow('stopped');
  expect(await agreement(nth === 1 ? first : second, output, { x })).toBeGreaterThan(100);
  await extract(first);
  expect(files()).toEqual(clean);
  expect(clean).toContain('out.adapters.npz');
});

it("leaves an earlier output's adapters alone when a later step of a recipe fails", async () => {
  const { folder, output, files } = workspace();
  const recipe = path.join(tempFolder(), 'build.quantloupe.json');
  const run = (model, last) => {
    const steps = [{ job: 'optimize', extractAdapters: 'inputs' }, last];
    fs.writeFileSync(recipe, JSON.stringify({ model, output, verify: false, steps }));
    return runJob({ job: 'run', options: { recipe, force: true } });
  };
  const contents = () => files().map((name) => [name, fs.readFileSync(path.join(folder, name))]);
  await run(withAdapter(1, 8), { job: 'fp16' });
  const before = contents();
  await expect(run(withAdapter(11, 8), { job: 'fp16', excludeNodes: ['nothing'] })).rejects.toThrow(/Step 2/);
  expect([files(), contents()]).toEqual([['out.adapters.npz', 'out.onnx'], before]);
});

it('names the file that the system refuses to replace', async () => {
  const { folder, first, output, options } = workspace();
  await stopAtRename(folder, 1, Object.assign(new Error('EPERM'), { code: 'EPERM', path: 'staged', dest: output }));
  expect(await executeJob({ job: 'quantize', options: options(first, { externalData: false }) })).toMatchObject({
    exitCode: 1,
    message: expect.stringContaining(`refused access to ${output} (EPERM)`),
  });
});

const WRITERS = [
  ['quantize', 'Verifying'],
  ['calibrate', 'Calibrating'],
  ['compare', 'Timing'],
  ['profile', 'Profiling'],
  ['search', 'dynamic: Measuring'],
];

function writerOptions(job, model, output) {
  return { model, output, force: true, data: saveSamples([{ x }]), ...(job === 'compare' && { other: model }) };
}

it.each(WRITERS)('%s writes nothing if the model changes at "%s"', async (job, stage) => {
  const { folder, first, files } = workspace();
  const onProgress = (progress) => progress.stage === stage && fs.utimesSync(first, 1, 1);
  const options = writerOptions(job, first, path.join(folder, 'out.json'));
  await expect(runJob({ job, options }, { onProgress })).rejects.toThrow(/changed while it was being read/);
  expect(files()).toEqual([]);
});

it.each(WRITERS)('%s does not replace its own labels', async (job) => {
  const { folder, first } = workspace();
  const labels = path.join(folder, 'labels.json');
  fs.writeFileSync(labels, '[3]');
  await expect(runJob({ job, options: { ...writerOptions(job, first, labels), labels } })).rejects.toThrow(
    /is an input/,
  );
  expect(fs.readFileSync(labels, 'utf8')).toBe('[3]');
});

it('stops a recipe before its last step publishes if the original has changed', async () => {
  const { first, output, files } = workspace();
  const recipe = path.join(tempFolder(), 'build.quantloupe.json');
  fs.writeFileSync(recipe, JSON.stringify({ model: first, output, steps: [{ job: 'optimize' }, { job: 'fp16' }] }));
  const onProgress = ({ stage }) => stage === 'Step 2, fp16: Preparing' && fs.utimesSync(first, 1, 1);
  await expect(runJob({ job: 'run', options: { recipe, verify: false } }, { onProgress })).rejects.toThrow(/changed/);
  expect(files()).toEqual([]);
});

it('writes the model although its cache cannot be written', async () => {
  const { first, second, options, madeFrom } = workspace();
  // A file in the place of its folder stops root too.
  const cache = path.join(second, 'cache.json');
  const { report } = await runJob({ job: 'quantize', options: options(first, { cache, data: saveSamples([{ x }]) }) });
  expect([report.warnings, await madeFrom()]).toEqual([[expect.stringContaining('could not be written')], 1]);
});

function withSmallFiles(...args) {
  const command = ['-c', 'ulimit -f 16; exec "$@"', 'sh', process.execPath, CLI, ...args];
  return spawnSync('sh', command, { encoding: 'utf8' });
}

it.skipIf(process.platform === 'win32')('says so when the runtime cannot write its trace', () => {
  const { status, stderr } = withSmallFiles('profile', workspace().first, '--runs', '200');
  expect([status, stderr]).toEqual([1, expect.stringContaining('could not write its whole trace')]);
});

it('keeps a verified result when the runtime cannot save the graph that shows its kernels', async () => {
  const { first, options } = workspace();
  const open = Session.open.bind(Session);
  const spy = vi
    .spyOn(Session, 'open')
    .mockImplementation((source, settings, ...rest) =>
      settings.saveOptimizedTo ? Promise.reject(new RuntimeError('load', 'no space')) : open(source, settings, ...rest),
    );
  const given = options(first, { verify: true, refine: false, data: saveSamples([{ x }]) });
  const { verification } = (await runJob({ job: 'quantize', options: given }).finally(() => spy.mockRestore())).report;
  expect([verification.verdict, verification.notes.at(-1)]).toEqual(['good', expect.stringContaining('not checked')]);
});
