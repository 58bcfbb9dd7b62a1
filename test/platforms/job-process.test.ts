/** Shell scripts stand in for Electron and for the launchers of version managers. */
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { failureOf, isAbort } from '../../src/jobs/process/crash';
import { launchJob } from '../../src/jobs/process/launch';
import { findSystemNode } from '../../src/jobs/process/system-node';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { agreement } from '../support/run';
import { pretend } from './support';

const workerPath = path.resolve('dist/worker.js');
const NODE = process.execPath;
afterEach(() => void vi.unstubAllEnvs());

/** A folder with this script in it as `node`. */
function folderWithNode(script: string): string {
  const folder = tempFolder();
  writeFileSync(path.join(folder, 'node'), `#!/bin/sh\nulimit -c 0\n${script}\n`, { mode: 0o755 });
  return folder;
}
const launcher = () => folderWithNode(`"${NODE}" "$@"; exit $?`);

function launch(options = {}) {
  const weights = { w: randomTensor([64, 64]) };
  const model = saveModel(parseModel('input x float[1,64]; y = MatMul(x, w); output y float[1,64]', weights));
  const output = path.join(tempFolder(), 'out.onnx');
  const job = launchJob({ job: 'fp16', options: { model, output, verify: false } }, { workerPath, ...options });
  return { job, model, output };
}

function inElectron(signal: string, ...onPath: string[]): void {
  const execPath = path.join(folderWithNode(`kill -${signal} $$`), 'node');
  pretend({ execPath, versions: { ...process.versions, electron: '29.4.0' } });
  vi.stubEnv('PATH', onPath.join(path.delimiter));
}

describe.skipIf(process.platform === 'win32')('a job process', () => {
  it('that Electron aborts runs again in the Node on the PATH', async () => {
    inElectron('TRAP', tempFolder(), launcher());
    const { job, model, output } = launch();
    expect((await job.outcome).result.view.warnings).toEqual([expect.stringContaining(`ran again in ${NODE};`)]);
    expect(await agreement(model, output, { x: randomTensor([1, 64]) })).toBeGreaterThan(55);
    expect(readdirSync(path.dirname(output))).toEqual(['out.onnx']);
  });

  it('that Electron aborts names the setting where there is no other Node', async () => {
    inElectron('TRAP', tempFolder());
    expect((await launch().job.outcome).message).toMatch(/\(SIGTRAP\).*1 GB.*quantloupe\.nodePath/);
  });

  it('that the system kills does not run again', async () => {
    inElectron('KILL', launcher());
    expect((await launch().job.outcome).message).toMatch(/run out of memory/);
  });

  it('that aborts in a Node that the user chose does not run again', async () => {
    inElectron('TRAP', launcher());
    expect((await launch({ nodePath: process.execPath }).job.outcome).message).toMatch(/try again, and report it/);
  });

  it('can be cancelled when it runs again', async () => {
    inElectron('TRAP', launcher());
    const { job, output } = launch({ onProgress: ({ stage }) => stage.startsWith('Starting again') && job.cancel() });
    expect([await job.outcome, existsSync(output)]).toEqual([{ status: 'cancelled' }, false]);
  });

  it('is not given a Node that is too old, for another processor, or an Electron', async () => {
    const answers = [`20.8.1\\n${process.arch}\\n`, '22.0.0\\nppc64\\n', `22.0.0\\n${process.arch}\\n35.0.0`];
    const unfit = answers.map((answer) => folderWithNode(`printf '/unfit\\n${answer}\\n'`));
    const relative = path.relative('.', folderWithNode(`printf '/unfit\\n22.0.0\\n${process.arch}\\n'`));
    vi.stubEnv('PATH', [...unfit, relative, folderWithNode('exit 1'), launcher()].join(path.delimiter));
    expect(await findSystemNode()).toBe(NODE);
  });

  it('ends although another process keeps its pipes open', async () => {
    const { job } = launch({ nodePath: path.join(launcher(), 'node') });
    expect((await job.outcome).status).toBe('done');
  });
});

it("reads Windows' status codes", () => {
  const crash = (how) => ({ status: 'crashed', how, stage: 'Verifying', errorOutput: '' });
  expect([0xe0000008, 0x80000003, 0xc0000005, 1].map((how) => isAbort(crash(how)))).toEqual([true, true, false, false]);
  expect(failureOf(crash(0xc0000005), true).message).toMatch(/\(exit code 0xC0000005\).*Visual C\+\+/);
  expect(failureOf(crash(0xc0000017), false).message).toMatch(/run out of memory/);
});
