import { readFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { openDataset } from '../../src/data/open-dataset';
import { InputError } from '../../src/protocol/errors';
import { quantloupe } from '../support/cli';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { folderOf, load, taking, wav } from './support';

/** Half a second at 16 kHz, from scripts/make-sound-fixtures.sh. */
const FOLDER = 'test/fixtures/sound';
const LENGTH = 8000;
const tone = (hertz) => Array.from({ length: LENGTH }, (_, at) => Math.sin((2 * Math.PI * hertz * at) / 16000) / 4);
const [LEFT, RIGHT] = [tone(440), tone(700)];
const fixture = (extension) => readFileSync(path.join(FOLDER, `tones.${extension}`));
const MONO = taking('x float[N,T]');

function decibels(values, expected) {
  const power = (numbers) => numbers.reduce((sum, value) => sum + value ** 2, 0);
  return 10 * Math.log10(power(expected) / power(expected.map((value, at) => value - values[at])));
}

it.each([
  ['flac', 80],
  ['oga', 80],
  ['mp3', 22],
  ['ogg', 25],
  ['opus', 22],
])('reads .%s to the last value, within %i dB', async (extension, least) => {
  const { x } = await load({ [`a.${extension}`]: fixture(extension) }, taking('x float[N,2,T]'));
  expect(x[0].dims).toEqual([1, 2, LENGTH]);
  expect(decibels(x[0].numbers(), [...LEFT, ...RIGHT])).toBeGreaterThan(least);
});

it('mixes the channels, and goes by content where a file is misnamed', async () => {
  const { x } = await load({ 'a.wav': fixture('flac') }, MONO);
  const mixed = LEFT.map((value, at) => (value + RIGHT[at]) / 2);
  expect(decibels(x[0].numbers(), mixed)).toBeGreaterThan(80);
});

it('gives the very values of a WAV file from FLAC', async () => {
  const stereo = LEFT.flatMap((value, at) => [value, RIGHT[at]]);
  const { x } = await load({ 'a.flac': fixture('flac'), 'b.wav': wav(stereo, { channels: 2 }) }, MONO);
  expect(x[0].numbers()).toEqual(x[1].numbers());
});

it('counts a file that does not state its length', async () => {
  const streamed = fixture('flac').fill(0, 22, 26);
  expect((await load({ 'a.flac': streamed }, MONO)).x[0].dims).toEqual([1, LENGTH]);
});

it('gives the same frames in any order, also across the pieces of a long file', async () => {
  const files = { 'a.mp3': Buffer.concat(Array(10).fill(fixture('mp3'))) };
  const dataset = await openDataset(folderOf(files), taking('x float[N,4000]'), { sampleRate: 8000 });
  const read = async (indices?) => {
    const frames = [];
    for await (const { feeds } of dataset.samples(indices)) frames.push(feeds.get('x').numbers());
    return frames;
  };
  const all = await read();
  expect(all.length).toBeGreaterThanOrEqual(10);
  expect([await read([9]), await read([1, 7])]).toEqual([[all[9]], [all[1], all[7]]]);
});

it.each([
  [fixture('flac').subarray(0, 2000), /a.flac cannot be read as sound \(it is cut off/],
  [Buffer.from('<html>Not found</html>'), /it is not WAV, FLAC, MP3 or Ogg/],
  [Buffer.from(fixture('ogg').toString('latin1').replace('vorbis', 'theora'), 'latin1'), /Ogg, but not Vorbis/],
])('says what is wrong with a file (%#)', async (bytes, message) => {
  await expect(load({ 'a.flac': bytes }, MONO)).rejects.toThrow(message);
});

it('reads mutated files or refuses them with a message', async () => {
  const extensions = fc.constantFrom('flac', 'oga', 'mp3', 'ogg', 'opus');
  await fc.assert(
    fc.asyncProperty(extensions, fc.nat(3000), fc.nat(255), async (extension, at, byte) => {
      const bytes = fixture(extension).fill(byte, at, at + 1);
      await load({ 'a.ogg': bytes }, MONO).catch((error) => expect(error).toBeInstanceOf(InputError));
    }),
    { seed: 1, numRuns: 40 },
  );
});

it('has every decoder in the built command line', () => {
  const model = parseModel('input x float[N,4000]; y = MatMul(x, w); output y float[N,4]', {
    w: randomTensor([4000, 4]),
  });
  const { data } = quantloupe('compare', saveModel(model), saveModel(model), '--data', FOLDER, '--json').json();
  expect(data.description).toMatch(/^10 samples from 5 sound files/);
});
