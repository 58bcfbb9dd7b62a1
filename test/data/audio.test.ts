import fc from 'fast-check';
import { expect, it } from 'vitest';
import { InputError } from '../../src/protocol/errors';
import { load, taking, wav } from './support';

const SOUND = [0, 0.5, -1, 0.25];
const tone = (hertz, rate, count) =>
  Array.from({ length: count }, (_, at) => 0.5 * Math.sin((2 * Math.PI * hertz * at) / rate));

it.each([
  { bits: 8 },
  { bits: 16 },
  { bits: 24 },
  { bits: 32 },
  { bits: 32, float: true },
  { bits: 64, float: true },
  { bits: 24, extensible: true },
  { bits: 32, float: true, extensible: true },
  { streamed: true },
])('reads %j', async (format) => {
  expect((await load({ 'a.WAV': wav(SOUND, format) }, taking('x float[N,T]'))).shown().x).toBe('[1,4] 0,0.5,-1,0.25');
});

it.each([
  ['x float[T]', '[2] 0.25,-0.375'],
  ['x float[N,2,T]', '[1,2,2] 0,-1,0.5,0.25'],
  ['x float[N,T,2]', '[1,2,2] 0,0.5,-1,0.25'],
  ['x int16[N,1,3]', '[1,1,3] 8192,-12288,0'],
])('feeds stereo to %s', async (input, expected) => {
  expect((await load({ 'a.wav': wav(SOUND, { channels: 2 }) }, taking(input))).shown().x).toBe(expected);
});

it('cuts frames, and fills in state and rate', async () => {
  const model = taking('x float[N,T]', 'state float[2,N,1]', 'sr int64[]');
  const data = await load({ 'a.wav': wav([...SOUND, 0.5]), 'b.wav': wav([0.5]) }, model, { frameLength: 2 });
  expect(data.x.map((x) => x.numbers())).toEqual([
    [0, 0.5],
    [-1, 0.25],
    [0.5, 0],
  ]);
  expect(data.shown()).toMatchObject({ state: '[2,1,1] 0,0', sr: '[] 16000' });
});

it.each([
  [44100, 1000, 1],
  [8000, 1000, 1],
  [48000, 11000, 0],
])('resamples from %i Hz a tone of %i Hz with gain %i, across frames', async (rate, hertz, gain) => {
  const { x, warnings } = await load(
    { 'a.wav': wav(tone(hertz, rate, rate / 20), { rate }) },
    taking('x float[1,100]'),
  );
  const result = x.flatMap((frame) => frame.numbers());
  const errors = tone(hertz, 16000, 800).map((value, at) => Math.abs(value * gain - result[at]));
  expect(Math.max(...errors.slice(50, -50))).toBeLessThan(1e-3);
  expect(warnings).toEqual([expect.stringContaining('--sample-rate')]);
});

it('asks for the description of features that it does not know', async () => {
  await expect(load({ 'a.wav': wav(SOUND) }, taking('x float[N,64,T]'))).rejects.toThrow(
    /none of that is a waveform; put the preprocessor_config.json/,
  );
});

it('reads mutated and cut files or refuses them with a message', async () => {
  const files = [wav(SOUND), wav(SOUND, { bits: 32, float: true, extensible: true, channels: 2, rate: 44100 })];
  const model = taking('x float[N,T]');
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...files), edits, fc.nat(300), async (file, changes, end) => {
      const bytes = Buffer.from(file);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      await load({ 'a.wav': bytes.subarray(0, end) }, model).catch((error) => expect(error).toBeInstanceOf(InputError));
    }),
    { seed: 2, numRuns: 300 },
  );
});
