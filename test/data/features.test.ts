import { expect, it } from 'vitest';
import { load, taking, wav } from './support';

/** A rising tone, a steady one and some noise. */
const SOUND = Array.from(
  { length: 1777 },
  (_, t) => 0.3 * Math.sin(t * t * 0.0007) + 0.1 * Math.sin(t * 0.9) + (((t * t * 31 + t * 7) % 101) - 50) / 2000,
);
const extractor = (name, fields = {}) => ({
  beside: {
    'preprocessor_config.json': { feature_extractor_type: `${name}FeatureExtractor`, sampling_rate: 16000, ...fields },
  },
});
const total = (tensor) => tensor.numbers().reduce((sum, value) => sum + value);

// The values are those of Transformers 4.57, at [0, 0], [3, 7], [4, 10] and the last place.
it.each([
  ['Whisper', {}, [80, 3000], [1.1409, 0.3633, 0.3012, -0.8095], 12],
  [
    'Whisper',
    { feature_size: 128, chunk_length: 5, n_fft: 512, hop_length: 200 },
    [128, 400],
    [1.169, -0.5011, -0.3873, -0.732],
    9,
  ],
  ['Speech2Text', {}, [9, 80], [2.2896, -0.4283, -0.407, 0.4763], 9],
  ['AST', {}, [1024, 128], [-0.1376, -0.6742, -0.4358, 0.467], 9],
  ['SeamlessM4T', { padding_value: 1 }, [5, 160], [2.1587, -0.4075, -0.4131, 1], 4],
])('computes the features of %s with %j as Transformers does', async (name, fields, dims, expected, heard) => {
  const model = taking('x float[N,A,B]', 'attention_mask int64[N,T]');
  const { x, samples } = await load({ 'a.wav': wav(SOUND) }, model, extractor(name, fields));
  expect(x[0].dims).toEqual([1, ...dims]);
  const values = x[0].numbers();
  for (const [at, place] of [0, 3 * dims[1] + 7, 4 * dims[1] + 10, -1].entries())
    expect(Math.abs(values.at(place) - expected[at])).toBeLessThan(2e-3);
  expect(total(samples[0].feeds.get('attention_mask'))).toBe(heard);
});

it('cuts a long recording into clips of the length that the model hears', async () => {
  const { x } = await load({ 'a.wav': wav([...SOUND, ...SOUND]) }, taking('x float[N,80,10]'), extractor('Whisper'));
  expect(x.map(({ dims }) => dims.join())).toEqual(['1,80,10', '1,80,10']);
  expect(x[0].numbers()[0]).toBeCloseTo(1.1409, 3);
});

it('pads the shorter clips of a batch, and gives their lengths', async () => {
  const files = { 'a.wav': wav(SOUND.slice(0, 800)), 'b.wav': wav(SOUND) };
  const data = await load(files, taking('x float[2,T,80]', 'x_lens int64[N]'), extractor('Speech2Text'));
  expect(data.shown().x_lens).toBe('[2] 3,9');
  expect(data.x[0].numbers().slice(3 * 80, 9 * 80 + 1)).toEqual([...Array(480).fill(0), expect.closeTo(2.2896, 3)]);
});

it("assumes Whisper's features from its shape, and says so", async () => {
  const { x, warnings } = await load({ 'a.wav': wav(SOUND) }, taking('x float[N,80,3000]'));
  expect(x[0].numbers()[0]).toBeCloseTo(1.1409, 3);
  expect(warnings).toEqual([expect.stringContaining('its features were assumed')]);
});

it('gives the waveform to a model that computes its features itself', async () => {
  const { x } = await load({ 'a.wav': wav(SOUND) }, taking('x float[N,T]'), extractor('Whisper'));
  expect(x[0].dims).toEqual([1, SOUND.length]);
});

it.each([
  [extractor('Clap', { feature_size: 64 }), 'x float[N,1,T,64]', /features of ClapFeatureExtractor, and only those/],
  [extractor('Whisper'), 'x float[N,128,3000]', /80 values a step, but the model takes "x" float\[N, 128, 3000\]/],
  [{ ...extractor('Whisper'), frameLength: 500_000 }, 'x float[N,80,3000]', /hears at most 480000/],
])('refuses %j for %s', async (settings, input, message) => {
  await expect(load({ 'a.wav': wav(SOUND) }, taking(input), settings)).rejects.toThrow(message);
});
