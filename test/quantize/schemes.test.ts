/** The choice of a scheme for each layer, on a small language model with the outliers that trained ones have. */
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { scaledRuns } from '../../src/ir/channels';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { folderOf, tokenizer } from '../data/support';
import { expectSameBytes } from '../support/bytes';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { mapped, randomTensor } from '../support/numbers';
import { agreement } from '../support/run';
import { images, quantize } from './support';

const [WORDS, WIDTH] = [1200, 128];
const matrix = (rows, columns, seed) => randomTensor([rows, columns], seed, { scale: rows ** -0.5 });
const LOUD = Array.from({ length: WIDTH }, (_, channel) => (channel % 50 === 7 ? 150 : 1));
const QUIET = LOUD.map((factor) => 1 / factor);
const WEIGHTS = {
  table: scaledRuns(randomTensor([WORDS, WIDTH], 1), 1, QUIET.map(Math.sqrt)),
  gain: Tensor.vector('float', LOUD),
  w1: scaledRuns(matrix(WIDTH, 4 * WIDTH, 2), 4 * WIDTH, QUIET),
  w2: matrix(4 * WIDTH, WIDTH, 3),
  last: Tensor.vector('float', LOUD.map(Math.sqrt)),
};
const LANGUAGE_MODEL = `opset 20; input input_ids int64[N,L]
  words = Gather(table, input_ids); bent = Tanh(words); loud = Mul(bent, gain)
  up = MatMul(loud, w1); gate = Gelu(up); down = MatMul(gate, w2)
  normal = LayerNormalization(down, last); flipped = Transpose(table); logits = MatMul(normal, flipped)
  output logits float[N,L,${WORDS}]`;
const texts = (count, seed = 10) =>
  Array.from({ length: count }, (_, at) => ({
    input_ids: Tensor.of(
      'int64',
      [1, 32],
      randomTensor([32], seed + at)
        .numbers()
        .map((value) => Math.floor(Math.abs(value) * 1e5) % WORDS),
    ),
  }));
const schemes = (report) => Object.fromEntries(report.nodes.map(({ name, scheme }) => [name, scheme]));
const [UNSEEN] = texts(1, 999);

async function withData(options = {}) {
  const result = await quantize(LANGUAGE_MODEL, WEIGHTS, texts(16), { refine: true, ...options });
  return { ...result, sqnr: await agreement(result.source, result.path, UNSEEN) };
}

/** With a tokenizer of single letters beside it, or with nothing. */
async function withoutData(beside, options = {}, text = LANGUAGE_MODEL) {
  const source = saveModel(parseModel(text, WEIGHTS), folderOf(beside));
  const { report, outputModel } = await runJob({
    job: 'quantize',
    options: { model: source, verify: false, ...options },
  });
  return {
    report,
    source,
    path: outputModel,
    sqnr: text === LANGUAGE_MODEL && (await agreement(source, outputModel, UNSEEN)),
  };
}

function letterTokenizer() {
  const base = tokenizer();
  const letters = Array.from({ length: 500 }, (_, at) => String.fromCodePoint(33 + at));
  const vocabulary = ['[PAD]', '[UNK]', '[CLS]', '[SEP]', ...letters, ...letters.map((letter) => `##${letter}`)];
  const vocab = Object.fromEntries(vocabulary.map((piece, id) => [piece, id]));
  return { 'tokenizer.json': { ...base, model: { ...base.model, vocab } } };
}

describe('with data', () => {
  it('wins back what one scale for each input loses', async () => {
    const [plain, refined] = [await withData({ mode: 'dynamic', refine: false }), await withData()];
    expect(plain.sqnr).toBeLessThan(20);
    expect(refined.sqnr).toBeGreaterThan(28);
  });

  it('keeps a small layer in float that causes most of the error, and says so', async () => {
    // The Tanh hides the rare spikes of its input from the outputs.
    const text = `input x float[64,512]; const five float[] = 5
      a = MatMul(x, w1); t = Tanh(a); narrow = MatMul(t, w2); spiky = Pow(narrow, five); small = MatMul(spiky, w3); y = Tanh(small)
      output y float`;
    const weights = { w1: matrix(512, 1024, 1), w2: matrix(1024, 64, 2), w3: matrix(64, 64, 3) };
    const { report } = await quantize(text, weights, images(16, [64, 512]), { refine: true });
    expect(schemes(report)).toMatchObject({ a: 'dynamic', small: expect.stringMatching(/stored|float/) });
    expect(report.nodes.find(({ name }) => name === 'small').reason).toMatch(/caused \d+(\.\d)?% of the error/);
  });

  it('keeps one copy of a tied table', async () => {
    const { model, report } = await withData();
    expect([...model.graph.initializers].filter(({ tensor }) => tensor.size === WORDS * WIDTH)).toHaveLength(1);
    expect(report.input.bytes / report.output.bytes).toBeGreaterThan(3.5);
  });

  it('keeps every quantized layer static in int8 mode', async () => {
    const { report, sqnr } = await withData({ mode: 'int8' });
    expect(['dynamic', 'blocked'].filter((scheme) => Object.values(schemes(report)).includes(scheme))).toEqual([]);
    expect(schemes(report).up).toBe('static');
    expect(sqnr).toBeGreaterThan(25);
  });

  it('fixes no range in dynamic mode', async () => {
    const { report, sqnr } = await withData({ mode: 'dynamic' });
    expect(Object.values(schemes(report))).not.toContain('static');
    expect(sqnr).toBeGreaterThan(28);
  });

  it('keeps to standard operators in the qdq format', async () => {
    const { model, sqnr } = await withData({ format: 'qdq' });
    expect(
      model.graph
        .nodeList()
        .filter(({ domain }) => domain !== '')
        .map(({ op }) => op),
    ).toEqual([]);
    expect(sqnr).toBeGreaterThan(25);
  });

  it('makes the same model again from its cache alone', async () => {
    const cache = path.join(tempFolder(), 'cache.json');
    const first = await withData({ cache });
    const output = path.join(tempFolder(), 'again.onnx');
    await runJob({ job: 'quantize', options: { model: first.source, cache, output, verify: false } });
    expect(await agreement(first.path, output, UNSEEN)).toBeGreaterThan(100);
  });

  it('multiplies a few outlier channels in float where smoothing cannot help', async () => {
    // They are nearly constant and meet weights of the usual size, and what they add is then taken away again.
    const text = 'input x float[32,1024]; p = MatMul(x, w); y = Add(p, offset); output y float';
    const w = matrix(1024, 512, 4);
    const offset = Tensor.vector(
      'float',
      w.floats(3 * 512, 512).map((value) => -2000 * value),
    );
    const samples = images(16, [32, 1024]).map(({ x }) => ({
      x: mapped(x, (value, at) => (at % 1024 === 3 ? 2000 + 50 * value : value)),
    }));
    const { report, sqnr, source, path } = await quantize(text, { w, offset }, samples, { refine: true });
    expect(report.nodes.find(({ name }) => name === 'p').outlierChannels).toBe(4);
    expect(sqnr).toBeGreaterThan(38);

    // Neither of the two products is the layer's result, so neither is blamed for the share that it lacks.
    const compared = await runJob({
      job: 'compare',
      options: { model: source, other: path, data: saveSamples(samples) },
    });
    expect(compared.report.layers[0]).toMatchObject({ name: 'p', precision: expect.stringContaining('int8') });
    expect(compared.report.layers[0].ownSqnr).toBeGreaterThan(38);
  });
});

describe('without data', () => {
  it('chooses on built-in texts, fixes no range, and says so', async () => {
    const { report, sqnr } = await withoutData(letterTokenizer());
    expect(report.refinement.builtInSamples).toMatch(/built-in/);
    expect(Object.values(schemes(report))).not.toContain('static');
    expect(sqnr).toBeGreaterThan(28);
  });

  it('spares the head and the layer after a GELU by rule, where nothing says what the model takes', async () => {
    const { report, path } = await withoutData({});
    expect(report.refinement).toBeUndefined();
    expect(schemes(report)).toMatchObject({ up: 'dynamic', down: 'blocked', logits: 'stored' });
    const docs = readModel(path)
      .model.graph.nodeList()
      .map(({ doc }) => doc);
    expect(docs).toContainEqual(expect.stringMatching(/^Quantized in blocks.*follows a GELU/));
  });

  it('smooths the head of an int4 model on them too', async () => {
    const { report } = await withoutData(letterTokenizer(), { mode: 'int4' });
    expect(report.nodes.find(({ name }) => name === 'logits').smoothed).toBe(true);
    expect(report.refinement.builtInSamples).toMatch(/built-in/);
  });

  it('still spares the head with --no-refine', async () => {
    const { report } = await withoutData(letterTokenizer(), { refine: false });
    expect(schemes(report)).toMatchObject({ down: 'dynamic', logits: 'stored' });
  });

  it('goes by the rules where the model refuses the built-in texts', async () => {
    const onlySevenTokens = LANGUAGE_MODEL.replace(
      'bent = Tanh(words)',
      `const seven int64[3] = 1, 7, ${WIDTH}; short = Reshape(words, seven); bent = Tanh(short)`,
    );
    const { report } = await withoutData(letterTokenizer(), {}, onlySevenTokens);
    expect(report.warnings).toContainEqual(expect.stringContaining('built-in samples could not be used'));
    expect(schemes(report).logits).toBe('stored');
  });
});

it('reads any part of a rescaled tensor as the same bytes as the whole', () => {
  const scaled = scaledRuns(randomTensor([5, 3, 7], 1), 7, [2, 0.5, -3]);
  const whole = scaled.data.read();
  for (const [offset, length] of [
    [0, 4],
    [3, 9],
    [26, 100],
    [333, 87],
  ])
    expectSameBytes(scaled.data.read(offset, length), whole.subarray(offset, offset + length));
  expect(scaled.numbers()[7]).toBe(randomTensor([5, 3, 7], 1).numbers()[7] * 0.5);
});
