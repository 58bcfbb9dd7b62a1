import { expect, test } from 'vitest';
import { Random } from '../../src/data/random';
import { climb } from '../../src/measure/tuning/climb';
import { changesToTry, startingSettings } from '../../src/measure/tuning/settings';
import { interleave } from '../../src/measure/timing/interleave';
import { compareTimes, summarize } from '../../src/measure/timing/statistics';
import { normal } from '../support/numbers';

/** Made-up timings of a busy machine: a drift that both share, jitter, and spikes. */
function race(random, rounds, beforeMs, afterMs, jitter = 0.1) {
  const noisy = (ms) => ms * Math.exp(jitter * normal(random)) * (random.uniform() < 0.05 ? 8 : 1);
  const drift = Array.from({ length: rounds }, (_, round) => 1.5 + Math.sin(round / 7));
  return [beforeMs, afterMs].map((ms) => drift.map((load) => noisy(ms * load)));
}

test('summarizes as NumPy does', () => {
  const summary = summarize([3, 1, 4, 1, 5, 9, 2, 6, 5, 3]);
  const expected = { runs: 10, meanMs: 3.9, medianMs: 3.5, deviationMs: 2.469818, p95Ms: 7.65, p99Ms: 8.73 };
  for (const [key, value] of Object.entries(expected)) expect(summary[key]).toBeCloseTo(value, 5);
});

test.each([
  [8, [1, 8]],
  [20, [4, 17]],
  [100, [37, 64]],
  [7, undefined],
])('the interval of %i rounds is that of the tables of the sign test', (rounds, ranks) => {
  const before = Array.from({ length: rounds }, (_, index) => index + 1);
  expect(compareTimes(before, Array(rounds).fill(1)).interval).toEqual(ranks);
});

test.each([12, 50, 2000])('equal speeds are told apart in under 1%% of races of %i rounds', (rounds) => {
  const random = new Random(rounds);
  const verdicts = Array.from({ length: 300 }, () => compareTimes(...race(random, rounds, 5, 5, 0.4)).verdict);
  expect(verdicts.filter((verdict) => verdict !== 'same').length).toBeLessThan(3);
});

test('finds a real difference, and calls none that is certain but trifling', () => {
  const random = new Random(1);
  const found = compareTimes(...race(random, 200, 6, 5));
  expect(found.verdict).toBe('faster');
  expect(found.speedup).toBeCloseTo(1.2, 1);
  expect(compareTimes(...race(random, 200, 5, 6)).verdict).toBe('slower');
  expect(compareTimes(...race(random, 5000, 5.1, 5, 0.001)).verdict).toBe('same');
});

test('timers take turns, and the warm-up is not counted', async () => {
  const calls = [];
  const timers = [...'abc'].map((name) => async () => calls.push(name));
  const times = await interleave(timers, { warmup: 1, runs: 2, seconds: 1 });
  expect(calls.join('')).toBe('abc' + 'abc' + 'acb');
  expect(times).toEqual([
    [4, 7],
    [5, 9],
    [6, 8],
  ]);
  expect((await interleave([async () => 10], { seconds: 1 }))[0]).toHaveLength(100);
  expect((await interleave([async () => 5000], { seconds: 1 }))[0]).toHaveLength(12);
});

const start = startingSettings({});
const changes = changesToTry({}, ['cpu', 'cuda'], 6);

test('tuning keeps real gains only, and passes over what is refused', async () => {
  const random = new Random(2);
  const cost = ({ threads, arena, parallel }) => (threads === 2 ? 6 : 10) * (arena ? 1 : 0.8) * (parallel ? 0.99 : 1);
  const { best, trials, confirmation } = await climb(start, changes, async (holder, challenger) =>
    challenger.provider === 'cuda' ? { refused: 'no' } : { times: race(random, 200, cost(holder), cost(challenger)) },
  );
  expect(trials.flatMap(({ change }) => change.threads ?? [])).toEqual([6, 4, 2, 1]);
  expect(best).toEqual({ ...start, threads: 2, arena: false });
  expect(Math.abs(confirmation.speedup / (10 / 4.8) - 1)).toBeLessThan(0.05);
});

test('a win that does not repeat is dropped', async () => {
  const random = new Random(3);
  let races = 0;
  const { best, trials } = await climb(start, changes, async () => ({ times: race(random, 50, races++ ? 5 : 9, 5) }));
  expect(trials[0].verdict).toBe('faster');
  expect(best).toBe(start);
});

test('what the user fixed is not tried', () => {
  const tried = changesToTry({ provider: 'cpu', threads: 2 }, ['cpu', 'cuda'], 8).flatMap(Object.keys);
  expect(new Set(tried)).toEqual(new Set(['optimization', 'parallel', 'arena', 'memoryPattern']));
});
