import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/data/random';
import { runJob } from '../../src/dispatch/execute';
import { readModel } from '../../src/onnx/read-model';
import { InputError } from '../../src/protocol/errors';
import { formatCache, parseCache } from '../../src/quantize/cache/cache-file';
import { parseTensorRtCache } from '../../src/quantize/cache/tensorrt-cache';
import { Distribution } from '../../src/quantize/calibrate/distribution';
import { rangeOf } from '../../src/quantize/calibrate/methods';
import { Choice } from '../../src/quantize/targets/min-cut';
import { expectSameBytes } from '../support/bytes';
import { saveModel, tempFolder } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { dequantized, images, RESIDUAL, RESIDUAL_WEIGHTS } from './support';

const RULE = { percentile: 99.9, movingAverage: false, symmetricRange: false, cutToVisible: true };

function range(method, samples, { visible = undefined, ...rule } = {}) {
  const distribution = new Distribution(true);
  for (const values of samples) distribution.add(Float32Array.from(values));
  const group = { observed: ['v'], format: { type: 'uint8', symmetric: false }, nodes: [], visible };
  return rangeOf(group, new Map([['v', distribution]]), { ...RULE, method, ...rule });
}

describe('range methods', () => {
  const random = new Random(1);
  const laplace = Array.from(
    { length: 200_000 },
    () => Math.log(1 - random.uniform()) * (random.uniform() < 0.5 ? 1 : -1),
  );

  it.each(['minmax', 'mse'])('%s ignores the last bits, in which processors differ, when refining', (method) => {
    const [one, other] = [1, 1 + 3e-7].map((factor) =>
      range(method, [[-1.2345 * factor, 0.5, 3.21 * factor]], { steady: true }),
    );
    expect(one).toEqual(other);
    expect(one.max).toBeCloseTo(3.21, 2);
  });

  it('percentile is within 1% of the exact one', () => {
    const exact = laplace.map(Math.abs).sort((a, b) => a - b)[laplace.length * 0.999];
    expect(range('percentile', [laplace]).max / exact).toBeCloseTo(1, 2);
  });

  it('mse is within 5% of the least error of an exhaustive search', () => {
    const errorOf = ({ min, max }) => {
      const step = (max - min) / 255;
      return laplace.reduce((sum, x) => sum + (x - Math.round(Math.max(min, Math.min(max, x)) / step) * step) ** 2, 0);
    };
    const least = Math.min(...Array.from({ length: 30 }, (_, at) => errorOf({ min: -6 - at / 4, max: 6 + at / 4 })));
    expect(errorOf(range('mse', [laplace])) / least).toBeLessThan(1.05);
  });

  it('entropy cuts an outlier off and keeps a flat distribution whole', () => {
    const { max } = range('entropy', [laplace, [100]]);
    expect(max).toBeGreaterThan(6);
    expect(max).toBeLessThan(20);
    expect(range('entropy', [Array.from({ length: 100_000 }, () => random.uniform())]).max).toBeGreaterThan(0.98);
  });

  it('minmax can average, and stops at what the next operator sees', () => {
    expect(
      range(
        'minmax',
        [
          [-1, 2],
          [-3, 4],
        ],
        { movingAverage: true },
      ),
    ).toEqual({ min: -2, max: 3 });
    expect(range('minmax', [[-9, 2]], { visible: { min: -3, max: Infinity } })).toEqual({ min: -3, max: 2 });
  });
});

it.each([3, NaN, -Infinity])('finds the extremes of a long tensor with %f in it', (odd) => {
  const [values, distribution] = [new Float32Array(20_011).fill(2), new Distribution(true)];
  Object.assign(values, { 5: 1, 9000: odd, 20_010: 7 });
  distribution.add(values);
  expect([distribution.min, distribution.max, distribution.nonFinite]).toEqual([1, 7, odd === 3 ? 0 : 1]);
  expect(distribution.bins().at(-1)).toEqual({ low: 7, high: 7, count: 1 });
});

it('counts the same whatever the order and grouping of samples', () => {
  const sample = fc.float32Array({ maxLength: 20 });
  fc.assert(
    fc.property(fc.array(sample, { maxLength: 5 }), (samples) => {
      const [whole, merged] = [new Distribution(true), new Distribution(true)];
      for (const values of samples) whole.add(values);
      for (const values of samples.toReversed()) {
        const part = new Distribution(true);
        part.add(values);
        merged.merge(part);
      }
      expect(merged.bins()).toEqual(whole.bins());
      expect(whole.bins().reduce((sum, { count }) => sum + count, 0)).toBe(
        samples.flatMap((values) => [...values]).filter(Number.isFinite).length,
      );
    }),
    { seed: 4, numRuns: 200 },
  );
});

it('finds the cheapest choice of nodes, as trying them all does', () => {
  const items = [0, 1, 2, 3, 4, 5];
  const split = fc.tuple(
    fc.subarray(items, { minLength: 1 }),
    fc.subarray([...items, undefined], { minLength: 1 }),
    fc.nat(20),
  );
  fc.assert(
    fc.property(
      fc.array(fc.integer({ min: -20, max: 30 }), { minLength: 6, maxLength: 6 }),
      fc.array(split, { maxLength: 6 }),
      (gains, splits) => {
        const choice = new Choice();
        gains.forEach((gain, item) => choice.gain(item, gain));
        for (const [chosen, others, cost] of splits) choice.costOfSplit(chosen, others, cost);
        const worth = (set) =>
          [...set].reduce((sum, item) => sum + gains[item], 0) -
          splits.reduce(
            (sum, [chosen, others, cost]) =>
              sum + (chosen.some((item) => set.has(item)) && others.some((item) => !set.has(item)) ? cost : 0),
            0,
          );
        const all = Array.from({ length: 64 }, (_, bits) => new Set(items.filter((item) => bits & (1 << item))));
        expect(worth(choice.solve())).toBe(Math.max(...all.map(worth)));
      },
    ),
    { seed: 5, numRuns: 300 },
  );
});

describe('caches', () => {
  function workspace() {
    const folder = tempFolder();
    const [model, data] = [saveModel(parseModel(RESIDUAL, RESIDUAL_WEIGHTS), folder), saveSamples(images(11))];
    let count = 0;
    const job = async (name, options) =>
      (
        await runJob({
          job: name,
          options: { model, threads: 1, output: path.join(folder, `out-${++count}`), ...options },
        })
      ).report.output.path;
    return {
      folder,
      model,
      data,
      calibrate: (options) => job('calibrate', options),
      quantize: (options) => job('quantize', { verify: false, refine: false, ...options }),
    };
  }

  it('give the same model as the data, whole or merged from shards', async () => {
    const { data, calibrate, quantize } = workspace();
    const shards = [
      await calibrate({ data, shard: '3/3' }),
      await calibrate({ data, shard: '1/3' }),
      await calibrate({ data, shard: '2/3' }),
    ];
    const caches = [
      await calibrate({ data }),
      await calibrate({
        merge: true,
        caches: [await calibrate({ merge: true, caches: shards.slice(0, 2) }), shards[2]],
      }),
    ];
    for (const options of [{ method: 'entropy' }, { method: 'percentile', target: 'qnn' }, { movingAverage: true }]) {
      const direct = await quantize({ data, ...options });
      for (const cache of caches) expectSameBytes(await quantize({ cache, ...options }), direct);
    }
    await expect(calibrate({ merge: true, caches: [shards[0], shards[0]] })).rejects.toThrow(/Shard 3 is given twice/);
    await expect(calibrate({ data, shard: '0/3' })).rejects.toThrow(/count from 1/);
  });

  it('are tied to their model', async () => {
    const { data, calibrate, quantize } = workspace();
    const other = saveModel(parseModel(RESIDUAL, { ...RESIDUAL_WEIGHTS, w1: RESIDUAL_WEIGHTS.w2 }));
    await expect(quantize({ model: other, cache: await calibrate({ data }) })).rejects.toThrow(
      /made for another model/,
    );
  });

  it('let a second run skip calibration and refinement, for the same bytes', async () => {
    const { folder, model, data } = workspace();
    const runs = [];
    for (const name of ['first', 'second']) {
      const [stages, output] = [new Set(), path.join(folder, name)];
      await runJob(
        { job: 'quantize', options: { model, data, output, verify: false, cache: path.join(folder, 'cache.json') } },
        { onProgress: ({ stage }) => stages.add(stage) },
      );
      runs.push({ output, measured: [...stages].filter((stage) => /Calibrating|Trying|Choosing/.test(stage)).length });
    }
    expect(runs[0].measured).toBeGreaterThan(0);
    expect(runs[1].measured).toBe(0);
    expectSameBytes(runs[1].output, runs[0].output);
  });

  it("are written and read in TensorRT's form", async () => {
    const { data, calibrate, quantize } = workspace();
    const cache = await calibrate({ data, cacheFormat: 'tensorrt', method: 'minmax' });
    const peak = Math.max(...images(11).flatMap(({ x }) => x.numbers().map(Math.abs)));
    const [header, line] = readFileSync(cache, 'utf8').split('\n');
    expect([header, Buffer.from(line.replace('x: ', ''), 'hex').readFloatBE()]).toEqual([
      'TRT-8501-MinMaxCalibration',
      Math.fround(peak / 127),
    ]);
    writeFileSync(
      cache,
      `\ufeff${readFileSync(cache, 'utf8').replace(line, 'x: 3d000000').replaceAll('\n', '\r\n')}`,
      'utf16le',
    );
    const { model } = readModel(await quantize({ cache, target: 'tensorrt' }));
    expect(dequantized(nodeNamed(model, 'c1')).scale).toEqual([1 / 32]);
  });

  it('are read or refused with a message when mutated', async () => {
    const { data, calibrate } = workspace();
    const own = JSON.parse(readFileSync(await calibrate({ data }), 'utf8'));
    const texts = [
      [parseCache, JSON.stringify({ ...own, values: own.values.slice(0, 1) })],
      [parseTensorRtCache, 'TRT-8501-EntropyCalibration2\na:0: 3c010a14\nb: 3d000000\n'],
    ];
    fc.assert(
      fc.property(
        fc.constantFrom(...texts),
        fc.nat(600),
        fc.constantFrom(...'09-e.,:"[]{}f\n'),
        ([parse, text], at, character) => {
          try {
            parse(text.slice(0, at % text.length) + character + text.slice((at % text.length) + 1), 'cache');
          } catch (error) {
            expect(error).toBeInstanceOf(InputError);
          }
        },
      ),
      { seed: 6, numRuns: 300 },
    );
  });
});

it("takes no scale from a line of TensorRT's cache that is cut off", () => {
  const ranges = (text) =>
    [...parseTensorRtCache(`TRT-8501-MinMaxCalibration\na: 3f800000\n${text}`, 'cache')].map(([name, { max }]) => [
      name,
      max,
    ]);
  expect(ranges('b: 4000')).toEqual([['a', 127]]);
  expect(ranges('b: 40000000')).toEqual([
    ['a', 127],
    ['b', 254],
  ]);
});

it('refuses to write a cache that would be too large to read back', () => {
  const calibration = new Map([...Array(40_001).keys()].map((at) => [`v${at}`, new Distribution(false)]));
  expect(() => formatCache({ model: '', samples: 1, calibration })).toThrow(/40,001 values .* quantize with --data/);
});
