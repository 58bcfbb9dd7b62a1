import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { runJob } from '../../src/dispatch/execute';
import { tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { mapped, randomTensor } from '../support/numbers';
import { saveNpz } from '../support/numpy';
import { run } from '../support/run';

const [WIDTH, CLASSES, COUNT] = [64, 16, 100];
const common = randomTensor([WIDTH], 2).numbers();
const WEIGHTS = {
  // Its first column is zero. The huge first row of `spiky` so adds nothing, but leaves the other rows no precision.
  body: mapped(randomTensor([WIDTH, WIDTH], 1, { scale: 0.1 }), (value, at) => (at % WIDTH ? value : 0)),
  spiky: mapped(randomTensor([WIDTH, CLASSES], 3), (value, at) => (at < CLASSES ? 1000 : value)),
  // Its classes differ by less than one step of 8 bits.
  close: mapped(randomTensor([WIDTH, CLASSES], 3), (own, at) => common[Math.floor(at / CLASSES)] + own / 1000),
};
const classifier = (layers) => parseModel(`input x float[N,64]; ${layers}; output y float[N,16]`, WEIGHTS);
const twoLayers = () => classifier('hidden = MatMul(x, body); bent = Tanh(hidden); y = MatMul(bent, spiky)');
const oneLayer = () => classifier('y = MatMul(x, close)');

const rowsOf = (tensor) =>
  Array.from({ length: tensor.dims[0] }, (_, row) =>
    tensor.values().slice(row * tensor.dims[1], (row + 1) * tensor.dims[1]),
  );

async function predictions(model, x) {
  return rowsOf((await run(model, { x })).y).map((scores) => {
    const [best, second] = scores.toSorted((a, b) => b - a);
    return { winner: scores.indexOf(best), margin: best - second };
  });
}

/** Samples that the model is sure of. Every fifth has a wrong label, so that accuracy is not agreement. */
async function labelledFor(model) {
  const candidates = randomTensor([4 * COUNT, WIDTH], 4);
  const rows = rowsOf(candidates);
  const surest = (await predictions(model, candidates))
    .map((prediction, at) => ({ ...prediction, row: [...rows[at]] }))
    .sort((a, b) => b.margin - a.margin)
    .slice(0, COUNT);
  const x = Tensor.of(
    'float',
    [COUNT, WIDTH],
    surest.flatMap(({ row }) => row),
  );
  const labels = surest.map(({ winner }, at) => (winner + Number(at % 5 === 0)) % CLASSES);
  const data = path.join(tempFolder(), 'data.npz');
  saveNpz(data, { x, labels: Tensor.vector('int64', labels) });
  /** In points, counted here apart from the product's own measure. */
  const dropOf = async (result) =>
    80 - (await predictions(result.model, x)).filter(({ winner }, at) => winner === labels[at]).length;
  return { data, dropOf };
}

describe.each(['int8', 'dynamic', 'int4'])('--max-drop in %s mode', (mode) => {
  it('is reached with a model that is still quantized', async () => {
    const { data, dropOf } = await labelledFor(twoLayers());
    const options = { mode, data, refine: mode === 'int8' ? false : undefined, verify: true };
    expect(await dropOf(await transform('quantize', twoLayers(), options))).toBeGreaterThan(20);

    const result = await transform('quantize', twoLayers(), { ...options, maxDrop: 2 });
    expect(result).toMatchObject({
      exitCode: 0,
      report: { goal: { met: true, summary: expect.stringContaining('in accuracy') } },
    });
    expect(await dropOf(result)).toBeLessThanOrEqual(2);
    const weights = [...result.model.graph.initializers].map(({ tensor }) => tensor);
    expect(weights.filter(({ type, size }) => type === 'float' && size > 1000).map(({ dims }) => dims)).toEqual([
      [WIDTH, CLASSES],
    ]);
  });

  it('is missed, with exit code 3 and the drop, where only the float model would reach it', async () => {
    const { data, dropOf } = await labelledFor(oneLayer());
    const result = await transform('quantize', oneLayer(), { mode, data, verify: true, maxDrop: 2 });
    expect(result).toMatchObject({ exitCode: 3, report: { goal: { met: false } } });
    expect(result.report.goal.summary).toMatch(/not reached: a drop in accuracy of [\d.]+% against at most 2%/);
    expect(await dropOf(result)).toBeGreaterThan(20);
  });
});

it('compare allows exactly the drop that it is given', async () => {
  const { data, dropOf } = await labelledFor(oneLayer());
  const result = await transform('quantize', oneLayer(), { mode: 'int4' });
  const drop = await dropOf(result);
  const exitCodeAt = async (maxDrop) =>
    (
      await runJob({
        job: 'compare',
        options: { model: result.source, other: result.path, data, layers: false, maxDrop },
      })
    ).exitCode;
  expect([await exitCodeAt(drop), await exitCodeAt(drop - 0.5)]).toEqual([0, 3]);
});
