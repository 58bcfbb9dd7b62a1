import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { openBuiltInSamples } from '../../src/data/built-in/built-in-samples';
import { builtInFolder } from '../../src/data/built-in/parts';
import { firstSample, spread } from '../../src/data/dataset';
import { openDataset } from '../../src/data/open-dataset';
import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';
import { folderOf, taking, tokenizer } from './support';

const folder = builtInFolder();
const open = (model, beside = {}, settings = {}) =>
  openBuiltInSamples(model, { model: path.join(folderOf(beside), 'model.onnx'), ...settings });
const linesOf = (file) => readFileSync(path.join(folder, file), 'utf8').trimEnd().split(/\r?\n/);
const digest = (bytes) => createHash('sha1').update(bytes).digest('hex');

async function samplesOf(dataset) {
  const samples = [];
  for await (const sample of dataset.samples()) samples.push(sample);
  return samples;
}
const valuesOf = async (dataset, name = 'x') =>
  (await samplesOf(dataset)).map(({ feeds }) => feeds.get(name).numbers());

async function expectAllToDiffer({ tuning, verifying }) {
  const all = [...(await valuesOf(tuning)), ...(await valuesOf(verifying))].map(String);
  expect(new Set(all).size).toBe(tuning.count + verifying.count);
}

describe('the built-in files', () => {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => path.join(folder, name))
    .filter((file) => statSync(file).isFile());

  it('stay under 3 MB', () => {
    expect(files.reduce((sum, file) => sum + statSync(file).size, 0)).toBeLessThan(3e6);
  });

  it('hold no file and no text twice', () => {
    expect(new Set(files.map((file) => digest(readFileSync(file)))).size).toBe(files.length);
    const texts = ['tuning', 'verifying'].flatMap((part) =>
      linesOf(`${part}/texts.tsv`).flatMap((line) => line.split('\t')),
    );
    expect(new Set(texts).size).toBe(texts.length);
  });
});

describe('built-in text', () => {
  const words = new Set(
    ['tuning/texts.tsv', 'tuning/prose.txt', 'verifying/texts.tsv', 'verifying/prose.txt'].flatMap((file) =>
      linesOf(file).flatMap((line) => line.split(/\s+/)),
    ),
  );
  const [CLS, SEP] = [2, 3];
  const part = (kind, id, type_id) => ({ [kind]: { id, type_id } });
  /** A tokenizer that knows whole words, and its vocabulary. */
  function knowing(known = [...words], rest = {}) {
    const base = tokenizer(rest);
    const vocabulary = ['[PAD]', '[UNK]', '[CLS]', '[SEP]', ...known];
    const pair = [...base.post_processor.single, part('Sequence', 'B', 1), part('SpecialToken', '[SEP]', 1)];
    const definition = {
      ...base,
      post_processor: { ...base.post_processor, pair },
      model: { ...base.model, vocab: Object.fromEntries(vocabulary.map((word, id) => [word, id])) },
    };
    return {
      beside: { 'tokenizer.json': definition },
      spell: (ids) => ids.map((id) => vocabulary[id]).join(' '),
      size: vocabulary.length,
    };
  }
  const { beside, spell, size } = knowing();
  const encoder = taking('x int64[N,L]');
  const scorer = (outputs, length = 'L', types = 2) =>
    parseModel(
      `input x int64[N,${length}]; input token_type_ids int64[N,${length}]; types = Gather(table, token_type_ids)
       ${outputs.map((output) => `${output.split(' ')[0]} = Identity(types); output ${output}`).join('\n')}`,
      { table: Tensor.zeros('float', [types, 1]) },
    );
  const classifier = (...labels) => ({
    ...beside,
    'config.json': { architectures: ['BertForSequenceClassification'], id2label: { ...labels } },
  });

  it('comes in two parts that share nothing, and stays marked in a subset', async () => {
    const samples = await open(encoder, beside, { maxSamples: 2 });
    expect(samples.tuning.description).toBe('24 built-in texts');
    expect(samples.verifying.description).toBe('256 built-in texts');
    expect(spread(samples.verifying, 4)).toMatchObject({ count: 4, builtIn: true, generated: false, warnings: [] });
    await expectAllToDiffer(samples);
  });

  it('is padded only for a model of fixed length', async () => {
    const padding = knowing(undefined, { padding: { strategy: { Fixed: 128 } } }).beside;
    const first = async (model) => spell((await valuesOf((await open(model, padding)).tuning))[0]);
    const text = '[CLS] A warm, funny film that earns every one of its tears. [SEP]';
    expect(await first(encoder)).toBe(text);
    expect(await first(taking('x int64[1,15]'))).toBe(`${text} [PAD] [PAD]`);
  });

  it('leaves out what the tokenizer cannot read', async () => {
    const latin = knowing([...words].filter((word) => !/\p{Script=Cyrillic}|\p{Script=Han}/u.test(word)));
    const { tuning } = await open(encoder, latin.beside);
    expect(tuning.count).toBe(22);
    expect((await valuesOf(tuning)).map(latin.spell).join()).not.toContain('[UNK]');
  });

  it('takes the tokenizer that the user names', async () => {
    expect((await open(encoder, {}, { tokenizer: folderOf(beside) })).tuning.count).toBe(24);
  });

  it.each([
    ['a reranker', ['logits float[N,1]'], classifier('LABEL_0')],
    ['an entailment model', ['logits float[N,3]'], classifier('CONTRADICTION', 'NEUTRAL', 'ENTAILMENT')],
    ['question answering', ['start_logits float[N,L]', 'end_logits float[N,L]'], beside],
  ])('comes in pairs for %s', async (_, outputs, files) => {
    const samples = await open(scorer(outputs), files);
    expect(samples.verifying.description).toBe('128 built-in text pairs');
    const [ids] = await valuesOf(samples.tuning);
    expect(spell(ids)).toMatch(/^\[CLS] is this blender reliable \[SEP] The blender .* answered\. \[SEP]$/);
    expect((await valuesOf(samples.tuning, 'token_type_ids'))[0]).toEqual(ids.map((_, at) => (at < 6 ? 0 : 1)));
    await expectAllToDiffer(samples);
  });

  it.each([
    ['two classes', 'logits float[N,2]', classifier('NEGATIVE', 'POSITIVE')],
    ["a reranker's encoder alone", 'hidden float[N,L,8]', classifier('LABEL_0')],
  ])('comes singly for %s', async (_, output, files) => {
    expect((await open(scorer([output]), files)).tuning.description).toBe('24 built-in texts');
  });

  it("fits a pair to the model's length and to its one token type", async () => {
    const { tuning } = await open(scorer(['logits float[N,1]'], '10', 1), classifier('LABEL_0'));
    const rows = await valuesOf(tuning);
    expect(spell(rows[0])).toBe('[CLS] is this blender [SEP] The blender leaked on [SEP]');
    for (const ids of rows) expect(ids.filter((id) => id === CLS || id === SEP)).toEqual([CLS, SEP, SEP]);
    expect(new Set((await valuesOf(tuning, 'token_type_ids')).flat())).toEqual(new Set([0]));
  });

  it('comes in windows for a decoder, even at one token a word', async () => {
    const decoder = parseModel(`input x int64[N,L]; input past_key_values.0.key float[N,2,past,4]
      logits = Identity(x); output logits float[N,L,${size}]`);
    const samples = await open(decoder, knowing(undefined, { closes: false }).beside);
    expect(samples.tuning.count).toBeGreaterThanOrEqual(4);
    expect(samples.verifying.count).toBeGreaterThanOrEqual(12);
    const { feeds, tokenIds } = await firstSample(samples.verifying);
    expect(tokenIds).toHaveLength(128);
    expect(tokenIds).toEqual(feeds.get('x').numbers());
    expect(feeds.get('past_key_values.0.key').dims).toEqual([1, 2, 0, 4]);
    await expectAllToDiffer(samples);
  });

  it.each([
    ['no tokenizer', encoder, {}],
    ['a damaged tokenizer', encoder, { 'tokenizer.json': '{' }],
    ['a tokenizer that reads no prose', encoder, { 'tokenizer.json': tokenizer() }],
    ['an input that text cannot fill', taking('x int64[N,L]', 'encoder_hidden_states float[N,S,8]'), beside],
  ])('is not given with %s', async (_, model, files) => {
    expect(await open(model, files)).toBeUndefined();
  });
});

describe('built-in pictures', () => {
  const model = taking('x float[N,3,H,W]');
  const [mean, std] = [
    [0.4, 0.5, 0.6],
    [0.2, 0.25, 0.5],
  ];
  const processor = {
    'preprocessor_config.json': { size: { height: 12, width: 16 }, image_mean: mean, image_std: std },
  };

  it('are all different, and the same on every run', async () => {
    const samples = await open(model, { ...processor, 'tokenizer.json': tokenizer() });
    expect([samples.tuning.description, samples.verifying.description]).toEqual([
      '12 built-in pictures',
      '64 built-in pictures',
    ]);
    await expectAllToDiffer(samples);
    expect(await valuesOf((await open(model, processor)).tuning)).toEqual(await valuesOf(samples.tuning));
  });

  it.each([
    ['an image processor', processor, {}],
    ['timm', { 'config.json': { pretrained_cfg: { input_size: [3, 12, 16], mean, std, crop_mode: 'squash' } } }, {}],
    ['options', {}, { imageSize: '16x12', mean: mean.join(), std: std.join() }],
  ])("are prepared like a user's file, as told by %s", async (_, beside, settings) => {
    const own = await openDataset(path.join(folder, 'tuning/pictures/01-astronaut.webp'), model, {
      imageSize: '16x12',
      mean: mean.join(),
      std: std.join(),
    });
    const { tuning } = await open(model, beside, settings);
    expect((await firstSample(tuning)).feeds.get('x').numbers()).toEqual((await valuesOf(own))[0]);
  });

  it.each([
    ['nothing says so', model, {}],
    ['the input is hidden states', taking('x float[N,L,64]'), processor],
    ['the input is latents', taking('x float[N,4,H,W]'), processor],
    ['the model also takes text', taking('x float[N,3,H,W]', 'input_ids int64[N,L]'), processor],
  ])('are not given where %s', async (_, other, beside) => {
    expect(await open(other, beside)).toBeUndefined();
  });
});

describe('built-in speech', () => {
  const model = taking('x float[N,T]');

  it.each([
    ['preprocessor_config.json', { 'preprocessor_config.json': { sampling_rate: 8000, feature_size: 1 } }, {}],
    ["the model's JSON file", { 'model.onnx.json': { audio: { sample_rate: 8000 } } }, {}],
    ['--sample-rate', {}, { sampleRate: 8000 }],
  ])('comes at the rate of %s', async (_, beside, settings) => {
    const { tuning } = await open(model, beside, settings);
    const [HEADER_BYTES, BYTES_AT_HALF_RATE] = [44, 4];
    const stored = statSync(path.join(folder, 'tuning/speech/01-en-us.wav')).size - HEADER_BYTES;
    expect((await firstSample(tuning)).feeds.get('x').dims).toEqual([1, Math.ceil(stored / BYTES_AT_HALF_RATE)]);
  });

  it('is audible, and differs from clip to clip', async () => {
    const samples = await open(model, {}, { sampleRate: 16_000 });
    expect([samples.tuning.count, samples.verifying.count]).toEqual([6, 16]);
    for (const sound of await valuesOf(samples.verifying))
      expect(sound.some((value) => Math.abs(value) > 0.1)).toBe(true);
    await expectAllToDiffer(samples);
  });

  it("reaches Whisper's encoder as log-mel features", async () => {
    const beside = { 'preprocessor_config.json': { feature_extractor_type: 'WhisperFeatureExtractor' } };
    const { tuning, verifying } = await open(taking('x float[N,F,T]'), beside);
    expect([tuning.count, verifying.count]).toEqual([6, 16]);
    const features = (await firstSample(tuning)).feeds.get('x');
    expect(features.dims).toEqual([1, 80, 3000]);
    // The padding lies at the floor, 80 dB below the loudest band.
    const values = features.numbers();
    expect(values.reduce((most, value) => Math.max(most, value)) - values.at(-1)).toBeCloseTo(2, 5);
  });

  it.each([
    ['no rate is stated', model, {}],
    [
      'the model takes a spectrogram of an unknown kind',
      taking('x float[N,F,T]'),
      { 'preprocessor_config.json': { sampling_rate: 16_000, feature_size: 80 } },
    ],
    [
      'the model takes phonemes',
      taking('x int64[N,L]', 'scales float[3]'),
      { 'model.onnx.json': { audio: { sample_rate: 22_050 } } },
    ],
  ])('is not given where %s', async (_, other, beside) => {
    expect(await open(other, beside)).toBeUndefined();
  });
});
