/** Whatever happens to a job, the input and any earlier output stay whole, and nothing is left behind. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import path from 'node:path';
import { expect, it, vi } from 'vitest';
import { runJob } from '../../src/jobs/execute';
import { launchJob } from '../../src/jobs/process/launch';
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

it.each(['Preparing', 'Calibrating', 'Writing', 'Verifying'])(
  'reports a process killed while %s, and keeps the earlier output',
  async (stage) => {
    const { first, second, options, madeFrom, files } = workspace();
    await runJob({ job: 'quantize', options: options(first) });
    const request = { job: 'quantize', options: options(second, { verify: true, data: saveSamples([{ x }]) }) };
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
  const { first, second, options, madeFrom, files } = workspace();
  await runJob({ job: 'quantize', options: options(first) });
  const { renameSync } = await vi.importActual('node:fs');
  let calls = 0;
  vi.mocked(fs.renameSync).mockImplementation((from, to) => {
    if (++calls === failing) throw new Error('stopped');
    renameSync(from, to);
  });
  await expect(runJob({ job: 'quantize', options: options(second) })).rejects.toThrow('stopped');
  expect(await madeFrom()).toBe(failing === 1 ? 1 : 2);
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
  const { status, stderr } = spawnSync(
    'sh',
    ['-c', 'ulimit -f 16; exec "$@"', 'sh', process.execPath, CLI, 'quantize', second, '-o', output, '--force'],
    { encoding: 'utf8' },
  );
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
