import { existsSync, mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { attemptRun } from '../../src/extension/jobs/attempt';
import { CalibrationCaches } from '../../src/extension/runs/calibration-caches';
import { guessFloatModel, guessOriginal } from '../../src/extension/runs/guess-original';
import { runOf } from '../../src/extension/runs/run';
import { RunHistory } from '../../src/extension/runs/run-history';
import { runsTable } from '../../src/extension/runs/runs-table';
import { StorageFolder } from '../../src/extension/runs/storage-folder';
import { quantizeJob } from '../../src/jobs/quantize/job';
import { tempFolder } from '../support/files';

function setUp() {
  const folder = tempFolder();
  const write = (name, text = name) => (writeFileSync(path.join(folder, name), text), path.join(folder, name));
  const [model, data, storage] = [write('net.onnx'), write('net.npz'), path.join(folder, 'storage')];
  const [history, caches] = [new RunHistory(storage), new CalibrationCaches(storage)];
  const record = (options, content, report = { options: { mode: 'int8' } }) => {
    const result = { report, view: { figures: [{ label: 'Size', value: content }] } };
    const request = { job: 'quantize', options: { model, data, ...options } };
    return history.record(model, runOf(request, write('net.quant.onnx', content), result));
  };
  return { folder, write, model, data, storage, history, caches, record, output: path.join(folder, 'net.quant.onnx') };
}

describe('history', () => {
  test('says what became of the layers, and not only what was asked for', () => {
    const { history, model, record } = setUp();
    const report = (...schemes) => ({
      options: { mode: 'int8' },
      nodes: schemes.map((scheme, at) => ({ name: `n${at}`, scheme, weightBytes: 4 })),
    });
    record({}, 'a', report('static', 'static', 'static'));
    record({ excludeNodes: ['/net/block.1/fc/Gemm'] }, 'bb', report('float', 'float', 'static'));
    expect(runsTable(history.runsOf(model)).rows[0].cells[1]).toBe(
      'int8, block.1/fc kept in float. Layers since run 1: in integers from 3 to 1, in float from 0 to 2',
    );
  });

  test('lists runs side by side, and a restored run keeps its place', () => {
    const { history, model, record } = setUp();
    record({}, 'a');
    record({ excludeNodes: ['x', 'y'], refine: false }, 'bb');
    const rows = () => runsTable(history.runsOf(model)).rows.map(({ cells, apply }) => [...cells, apply !== undefined]);
    expect(rows()).toEqual([
      ['2', 'int8, refine off, 2 kept in float', 'bb', false],
      ['1', 'int8', 'a', true],
    ]);
    record({}, 'a');
    expect(rows().map((row) => [row[0], row.at(-1)])).toEqual([
      ['2', true],
      ['1', false],
    ]);
  });

  test('knows the original in a later window, until either file changes', () => {
    const { storage, model, output, record, write } = setUp();
    const origin = () => new RunHistory(storage).originOf(output)?.original;
    record({}, 'a');
    write('storage/runs/damaged.json', '{');
    expect(origin()).toBe(model);
    write('net.quant.onnx', 'by another tool');
    expect(origin()).toBeUndefined();
    record({}, 'a');
    write('net.onnx', 'trained further');
    expect(origin()).toBeUndefined();
  });

  test('a search counts as the run that it chose', () => {
    const chosen = { job: 'quantize', options: { mode: 'dynamic' } };
    expect(setUp().record({ budget: 5 }, 'a', { chosen })).toMatchObject({ ...chosen, mode: 'dynamic' });
  });
});

test('the original is guessed from the name', () => {
  const { folder, model, write } = setUp();
  for (const name of ['net.quant.onnx', 'net_int8.onnx', 'net.opt.quant.onnx', 'net.fp16.onnx'])
    expect(guessOriginal(path.join(folder, name))).toBe(model);
  const optimized = write('net.opt.onnx');
  expect(guessOriginal(path.join(folder, 'net.opt.quant.onnx'))).toBe(optimized);
  expect([guessOriginal(model), guessFloatModel(optimized)]).toEqual([undefined, undefined]);
});

describe('calibration caches', () => {
  test('follow the model and its samples, and not the choices', async () => {
    const { caches, folder, model, write } = setUp();
    const data = path.join(folder, 'images');
    mkdirSync(data);
    write('images/a.png');
    const fileFor = (options) => caches.fileFor(quantizeJob, { model, data, ...options });
    const first = await fileFor({});
    expect(await fileFor({ excludeNodes: ['a'], method: 'mse' })).toBe(first);
    const others = [await fileFor({ preset: 'raw' })];
    for (const name of ['images/a.png', 'images/b.png', 'net.onnx']) {
      write(name, 'changed');
      others.push(await fileFor({}));
    }
    expect(new Set([first, ...others]).size).toBe(5);
    for (const options of [{ mode: 'dynamic' }, { data: undefined }, { cache: 'own.json' }])
      expect(await fileFor(options)).toBeUndefined();
  });

  test('the oldest files go first', () => {
    const folder = new StorageFolder(tempFolder(), { files: 3, bytes: 100 });
    const files = [40 * 24, 3, 2, 1].map((hours) => {
      const file = folder.fileFor(hours);
      writeFileSync(file, '');
      const time = new Date(Date.now() - hours * 3600_000);
      utimesSync(file, time, time);
      return file;
    });
    expect(files.map(existsSync)).toEqual([false, true, true, true]);
    folder.fileFor('new');
    expect(files.map(existsSync)).toEqual([false, false, true, true]);
  });
});

describe('an attempt', () => {
  const DONE = { status: 'done' };
  function attempt({ model, data, history, caches }, { agree = true, answer = () => DONE } = {}) {
    const [confirmReplacing, launch] = [vi.fn(async () => agree), vi.fn(async (options) => answer(options))];
    const given = { job: quantizeJob, subject: model, history, caches, confirmReplacing, launch };
    return attemptRun({ model, data }, given).then((outcome) => ({
      outcome,
      asked: confirmReplacing.mock.calls.map(([file]) => path.basename(file)),
      launched: launch.mock.calls.map(([{ force, cache }]) =>
        [force && 'force', cache && 'cache'].filter(Boolean).join(),
      ),
    }));
  }

  test('replaces the output of a listed run without asking, and no other', async () => {
    const files = setUp();
    files.record({}, 'a');
    expect(await attempt(files)).toEqual({ outcome: DONE, asked: [], launched: ['force,cache'] });
    files.write('net.quant.onnx', 'by another tool');
    expect(await attempt(files, { agree: false })).toEqual({ asked: ['net.quant.onnx'], launched: [] });
  });

  test('asks when only the data file is there, or a file that the job names', async () => {
    const files = setUp();
    const refusal = { status: 'failed', message: '/a b/side.npz already exists; replace it with --force, or…' };
    expect(await attempt(files, { answer: ({ force }) => (force ? DONE : refusal) })).toEqual({
      outcome: DONE,
      asked: ['side.npz'],
      launched: ['cache', 'force,cache'],
    });
    files.write('net.quant.onnx.data');
    expect(await attempt(files)).toEqual({ outcome: DONE, asked: ['net.quant.onnx.data'], launched: ['force,cache'] });
  });

  test('goes on without a cache that the job refuses', async () => {
    const answer = ({ cache }) => (cache ? { status: 'failed', message: `${cache} was made for another model` } : DONE);
    expect(await attempt(setUp(), { answer })).toEqual({ outcome: DONE, asked: [], launched: ['cache', ''] });
  });
});
