import { describe, expect, it } from 'vitest';
import { Random } from '../../src/data/random';
import { Ratio } from '../../src/measure/intervals';
import { holdOut, roundsOf } from '../../src/measure/test-samples';
import { verify } from '../../src/measure/verify';
import { images, kernel } from '../quantize/support';
import { parseModel } from '../support/graph-text';
import { saveSamples, transform } from '../support/jobs';
import { mapped, normal } from '../support/numbers';
import { testContext } from '../support/run';
import { floats, times } from './support';

const numbered = (count) => ({
  count,
  samples: (indices = times(count, (at) => at)) => indices.map((index) => ({ index })),
});
const indicesOf = (dataset) => dataset.samples().map(({ index }) => index);

it('holds out a third, with every class of a set whose classes take turns', () => {
  const { learning, test } = holdOut(numbered(60));
  expect([...indicesOf(learning), ...indicesOf(test)].sort((a, b) => a - b)).toEqual(times(60, (at) => at));
  expect([test.count, new Set(indicesOf(test).map((index) => index % 3)).size]).toEqual([20, 3]);
});

it('doubles the samples in each round, and repeats none', () => {
  const rounds = roundsOf(numbered(30), 5);
  expect(rounds.map(({ count }) => count)).toEqual([5, 5, 10, 10]);
  expect(new Set(rounds.flatMap(indicesOf)).size).toBe(30);
});

describe('intervals', () => {
  it("gives Wilson's for four of four", () => {
    const ratio = new Ratio();
    times(4, () => ratio.add(1));
    expect(ratio.share().interval[0]).toBeCloseTo(4 / (4 + 1.645 ** 2), 9);
  });

  it('holds the true SQNR about nine times in ten', () => {
    const random = new Random(5);
    const holds = times(400, () => {
      const ratio = new Ratio();
      times(40, () => ratio.add(0.01 * normal(random) ** 2, normal(random) ** 2));
      const [low, high] = ratio.sqnr().interval;
      return low < 20 && high > 20;
    });
    expect(Math.abs(holds.filter(Boolean).length / 400 - 0.9)).toBeLessThan(0.05);
  });
});

describe('quantize', () => {
  const model = () =>
    parseModel('input x float[4,64]; y = MatMul(x, w); output y float[4,64]', { w: kernel([64, 64], 1) });
  const verified = async (options) => (await transform('quantize', model(), { verify: true, ...options })).report;

  it('fixes no range by the samples that it holds out', async () => {
    const apart = new Set(indicesOf(holdOut(numbered(30)).test));
    const samples = images(30, [4, 64]).map(({ x }, at) => ({
      x: mapped(x, (value) => value * (apart.has(at) ? 20 : 1)),
    }));
    const { data, verification } = await verified({ samples, mode: 'int8' });
    expect(data.samples).toBe(30);
    expect(verification).toMatchObject({ verdict: 'broken', data: { source: 'held-out', samples: 10 } });
  });

  it('judges on --test-data, and says when it had only the calibration samples', async () => {
    const [samples, testData] = [images(8, [4, 64]), saveSamples(images(5, [4, 64]))];
    expect((await verified({ samples, testData })).verification.data).toMatchObject({
      source: 'test-data',
      samples: 5,
    });
    expect((await verified({ samples })).verification.data).toMatchObject({ source: 'calibration', samples: 8 });
  });

  it('adds built-in texts to held-out ones that leave the verdict open', async () => {
    const original = parseModel('input x float[1,2]; logits = Identity(x); output logits float[1,2]');
    const result = parseModel(
      'input x float[1,2]; const s float[] = 0.9; logits = Mul(x, s); output logits float[1,2]',
    );
    const confident = (count) => ({
      count,
      samples: (indices = times(count, (at) => at)) =>
        indices.map((index) => ({ index, feeds: new Map([['x', floats([1, 2], [9, -9])]]) })),
    });
    const subjects = { original: { source: original, bytes: 1 }, result: { source: result, bytes: 1 }, model: result };
    const check = (reserve) =>
      verify({ ...subjects, dataset: confident(20), source: 'held-out', reserve }, testContext());
    expect(await check(undefined)).toMatchObject({ verdict: 'check', doubt: 'few-samples' });
    expect(await check(confident(200))).toMatchObject({ verdict: 'good', data: { samples: 180, added: 160 } });
  });

  it('is never good on generated inputs', async () => {
    const { verification } = await verified({});
    expect(verification).toMatchObject({ verdict: 'check', doubt: 'generated', integerShare: 1 });
    expect(verification.outputs[0].sqnr).toBeGreaterThan(30);
  });
});
