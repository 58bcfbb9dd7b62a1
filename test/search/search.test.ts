import { readdirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { candidateGrid } from '../../src/jobs/search/candidates';
import { isBetter, isParetoBest } from '../../src/measure/ranking';
import { searchJob } from '../../src/jobs/search/job';
import { search } from '../../src/jobs/search/run';
import { expectSameBytes } from '../support/bytes';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { testContext } from '../support/run';

function files() {
  const model = parseModel(
    'input x float[16,128]; a = MatMul(x, w1); r = Relu(a); y = MatMul(r, w2); output y float[16,128]',
    { w1: randomTensor([128, 128], 1, { scale: 0.1 }), w2: randomTensor([128, 128], 2, { scale: 0.1 }) },
  );
  const samples = Array.from({ length: 8 }, (_, seed) => ({ x: randomTensor([16, 128], 10 + seed) }));
  return { model: saveModel(model), data: saveSamples(samples), threads: 1 };
}

const searchOver = (list, options) =>
  search(
    list.map((one) => ({ job: 'quantize', options: one })),
    searchJob.parse({ ...files(), ...options }),
    { ...testContext(), warnings: [], checkpoint: () => undefined },
  );

describe('search', () => {
  it('keeps the output and the checkpoint in step, and leaves nothing else behind', async () => {
    const options = { ...files(), prefer: 'fidelity' };
    const seen = [];
    const onCheckpoint = ({ report, outputModel }) => seen.push([statSync(outputModel).size, report.chosen.bytes]);
    const { report, view, exitCode } = await runJob({ job: 'search', options }, { onCheckpoint });
    const measured = report.candidates.filter(({ status }) => status === 'measured');
    expect(exitCode).toBe(0);
    expect(measured.length).toBeGreaterThanOrEqual(10);
    expect(report.chosen.sqnr).toBeGreaterThan(Math.max(...measured.map(({ sqnr }) => sqnr)) - 1);
    expect(seen.length).toBeGreaterThanOrEqual(measured.length);
    for (const [onDisk, reported] of seen) expect(onDisk).toBe(reported);
    expect(view.charts[0].series[0].points.filter(({ mark }) => mark === 'chosen')).toHaveLength(1);
    expect(readdirSync(path.dirname(options.model)).sort()).toEqual(['model.onnx', 'model.quant.onnx']);
  });

  it('writes the very bytes that its command makes, though it calibrated for another candidate', async () => {
    const coarse = { mode: 'int8', perChannel: false, reduceRange: true, allLayers: true };
    const { report, outputModel } = await searchOver([coarse, { mode: 'int8', allLayers: true }], {
      prefer: 'fidelity',
    });
    expect(report.chosen.name).toBe('int8 --all-layers');
    const written = readFileSync(outputModel);
    await runJob({ job: report.chosen.job, options: { ...report.chosen.options, force: true, verify: false } });
    expectSameBytes(outputModel, written);
  });

  it('lists a candidate that fails, and stops at the budget once it has a result', async () => {
    const list = [{ mode: 'dynamic', weightType: 'int16' }, { mode: 'dynamic' }, { mode: 'int8' }];
    const { report } = await searchOver(list, { budget: 1e-6 });
    expect(report.candidates.map(({ status }) => status)).toEqual(['failed', 'measured', 'untried']);
    expect(report.candidates[0].error).toMatch(/8-bit weights/);
  });

  it('exits with 3 when no candidate meets the goal, and fails when none can be made', async () => {
    const { exitCode, view } = await searchOver([{ mode: 'dynamic' }], { minSqnr: 250 });
    expect([exitCode, view.headline]).toEqual([3, expect.stringContaining('was not reached')]);
    await expect(searchOver([{ mode: 'dynamic' }], { maxDrop: 1 })).rejects.toThrow(/class scores/);
  });
});

describe('the choice', () => {
  const standing = (shrink, speedup, sqnr, verdict = 'good') => ({ shrink, speedup, sqnr, verdict });
  const all = {
    small: standing(7, 0.6, 21),
    fast: standing(3, 3, 22),
    even: standing(4, 2.6, 30),
    exact: standing(2, 1, 60),
    beaten: standing(3.9, 2.5, 29),
    broken: standing(8, 4, 3, 'broken'),
  };

  it.each([
    ['size', 'small'],
    ['speed', 'fast'],
    ['balanced', 'even'],
    ['fidelity', 'exact'],
  ])('preferring %s is %s', (prefer, name) => {
    expect(Object.values(all).reduce((a, b) => (isBetter(b, a, prefer) ? b : a))).toBe(all[name]);
  });

  it('marks those that no other beats', () => {
    const marked = Object.keys(all).filter((name) => isParetoBest(all[name], Object.values(all)));
    expect(marked).toEqual(['small', 'fast', 'even', 'exact']);
  });
});

it('orders a grid by distance from the first values', () => {
  const grid = candidateGrid({ job: 'quantize', options: {} }, { a: [1, 2], b: [1, 2, 3] });
  expect(grid.map(({ options: { a, b } }) => `${a}${b}`)).toEqual(['11', '12', '13', '21', '22', '23']);
});
