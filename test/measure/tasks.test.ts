import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { editDistance } from '../../src/measure/edit-distance';
import { tempFolder } from '../support/files';
import { mapped, randomTensor } from '../support/numbers';
import { floats, judged, times } from './support';

const tokens = (count) => ({
  input_ids: Tensor.of(
    'int64',
    [1, count],
    times(count, () => 1),
  ),
});
const softmax = (logits) =>
  logits.map((logit) => Math.exp(logit) / logits.reduce((sum, one) => sum + Math.exp(one), 0));
function noisy(tensor, scale, seed) {
  const noise = randomTensor(tensor.dims, 1000 + seed, { scale }).floats();
  return mapped(tensor, (value, at) => value + noise[at]);
}

describe('classes', () => {
  const logits = (count, error) =>
    times(count, (at) => {
      const scores = randomTensor([1, 3], at + 1, { scale: 4 });
      return [{ logits: scores }, { logits: noisy(scores, error, at) }];
    });

  it.each([
    [0.02, 'good'],
    [0.6, 'check'],
    [4, 'broken'],
  ])('calls logits with an error of %f %s', (error, verdict) => {
    expect(judged(logits(64, error))).toMatchObject({ task: 'classes', verdict });
  });

  it('does not take four samples that agree for 98%', () => {
    const pairs = times(4, (at) => [
      { logits: floats([1, 2], [6 + at, -6]) },
      { logits: floats([1, 2], [5 + at, -6]) },
    ]);
    expect(judged(pairs)).toMatchObject({ verdict: 'check', doubt: 'few-samples', measures: { agreement: 1 } });
  });

  it('sees through a saturated Softmax', () => {
    const { outputs, measures } = judged([
      [{ y: floats([1, 2], softmax([10, -10])) }, { y: floats([1, 2], softmax([9, -9])) }],
    ]);
    expect(outputs[0].sqnr).toBeGreaterThan(100);
    expect(measures.logitSqnr).toBeCloseTo(20, 3);
  });

  it('leaves out padded tokens', () => {
    const feeds = { attention_mask: Tensor.of('int64', [1, 2], [1, 0]) };
    const pair = [{ logits: floats([1, 2, 2], [3, 0, 3, 0]) }, { logits: floats([1, 2, 2], [3, 0, 0, 3]) }];
    expect(judged([pair], { feeds }).measures).toMatchObject({ agreement: 1, divergence: 0 });
  });

  it('judges an answer span by its worse end', () => {
    const [first, last] = [floats([1, 3], [9, 0, 0]), floats([1, 3], [0, 0, 9])];
    const pairs = times(8, () => [
      { start_logits: first, end_logits: last },
      { start_logits: first, end_logits: first },
    ]);
    expect(judged(pairs)).toMatchObject({
      verdict: 'broken',
      reason: expect.stringMatching(/end of the answer in 0%/),
    });
  });

  it('takes unnamed scores only where --task says so', () => {
    const pair = [{ y: floats([1, 2], [3, 4]) }, { y: floats([1, 2], [4, 3]) }];
    expect([judged([pair]).task, judged([pair], { task: 'classes' }).measures.agreement]).toEqual([undefined, 0]);
    expect(judged(logits(4, 0.1), { task: 'none' }).tasks).toEqual([]);
  });
});

describe('embeddings', () => {
  const states = (error) =>
    times(24, (at) => {
      const tensor = randomTensor([1, 4, 64], at + 1);
      return [{ last_hidden_state: tensor }, { last_hidden_state: noisy(tensor, error, at) }];
    });

  it.each([
    [0.03, 'good'],
    [0.2, 'check'],
    [0.7, 'broken'],
  ])('gives the cosine that an error of %f leaves, and calls it %s', (error, verdict) => {
    const found = judged(states(error));
    expect(found).toMatchObject({ task: 'embeddings', verdict });
    expect(Math.abs(found.measures.cosine - 1 / Math.hypot(1, error))).toBeLessThan(0.03 * error);
    expect(found.measures.neighbours > 0.7).toBe(verdict !== 'broken');
  });

  it('pools as the files beside the model say', () => {
    const folder = tempFolder();
    mkdirSync(path.join(folder, '1_Pooling'));
    writeFileSync(path.join(folder, '1_Pooling/config.json'), '{"pooling_mode_cls_token": true}');
    const tensor = randomTensor([1, 4, 64]);
    const pair = [
      { last_hidden_state: tensor },
      { last_hidden_state: mapped(tensor, (value, at) => (at < 64 ? value : 0)) },
    ];
    expect(judged([pair], { home: path.join(folder, 'model.onnx') }).measures.cosine).toBeCloseTo(1, 5);
    expect(judged([pair]).measures.cosine).toBeLessThan(0.7);
  });
});

it("counts the pairs that a reranker's scores keep in order", () => {
  const pairs = [1, 2, 4, 3, 5].map((score, at) => [
    { logits: floats([1, 1], [at + 1]) },
    { logits: floats([1, 1], [score]) },
  ]);
  expect(judged(pairs, { feeds: tokens(3) })).toMatchObject({
    task: 'reranking',
    verdict: 'check',
    measures: { order: 0.9 },
  });
});

describe('detection', () => {
  const SORTS =
    'input x float[4]; const k int64[1] = 1; y, labels = TopK(x, k); scores = Relu(y); output y float; output scores float; output labels int64';
  const OBJECTS = times(12, (at) => ({
    x: 50 * at,
    y: 20,
    width: 30,
    height: 40,
    score: 0.9 - at / 40,
    label: at % 3,
  }));
  const corners = ({ x, y, width, height }) => [x - width / 2, y - height / 2, x + width / 2, y + height / 2];
  const centred = ({ x, y, width, height }) => [x, y, width, height];
  const oneHot = ({ label }, on, off = 0) => times(3, (at) => (at === label ? on : off));
  const rows = (list) => floats([1, list.length, list[0].length], list.flat());
  const padded = (objects) => [
    ...objects,
    ...times(120 - objects.length, (at) => ({ ...OBJECTS[0], x: at + 3, score: 0, label: 3 })),
  ];
  const LAYOUTS = {
    'rows after NMS': (objects) => ({ y: rows(objects.map((one) => [...corners(one), one.score, one.label])) }),
    'rows with the class first': (objects) => ({
      y: floats(
        [objects.length, 6],
        objects.flatMap((one) => [one.label, one.score, ...corners(one)]),
      ),
    }),
    'rows with the picture first': (objects) => ({
      y: floats(
        [objects.length, 7],
        objects.flatMap((one) => [0, ...corners(one), one.label, one.score]),
      ),
    }),
    'three outputs': (objects) => ({
      y: floats([objects.length, 4], objects.flatMap(corners)),
      scores: Tensor.vector(
        'float',
        objects.map(({ score }) => score),
      ),
      labels: Tensor.vector(
        'int64',
        objects.map(({ label }) => label),
      ),
    }),
    'anchors first': (objects) => ({
      raw: rows(padded(objects).map((one) => [...centred(one), one.score, ...oneHot(one, 1)])),
    }),
    'anchors last': (objects) => {
      const list = padded(objects).map((one) => [...centred(one), ...oneHot(one, one.score)]);
      return { raw: floats([1, 7, 120], times(7, (column) => list.map((row) => row[column])).flat()) };
    },
    'queries with logits': (objects) => ({
      logits: rows(padded(objects).map((one) => [...oneHot(one, Math.log(one.score / (1 - one.score)) + 9, -9), 9])),
      pred_boxes: rows(padded(objects).map((one) => centred(one).map((value) => value / 640))),
    }),
  };
  const compare = (layout, objects) =>
    judged(
      times(4, () => [LAYOUTS[layout](OBJECTS), LAYOUTS[layout](objects)]),
      { graph: SORTS },
    );

  it.each(Object.keys(LAYOUTS))('matches boxes in any order, with %s', (layout) => {
    const moved = compare(layout, OBJECTS.map((one) => ({ ...one, x: one.x + 0.5 })).toReversed());
    expect(moved).toMatchObject({ task: 'detection', verdict: 'good', measures: { boxes: 1 } });
    expect(moved.measures.overlap).toBeCloseTo(29.5 / 30.5, 3);
    expect(compare(layout, OBJECTS.slice(0, 4))).toMatchObject({ verdict: 'broken', measures: { boxes: 0.5 } });
    expect(
      compare(
        layout,
        OBJECTS.map((one) => ({ ...one, label: (one.label + 1) % 3 })),
      ).measures.boxes,
    ).toBe(0);
  });

  it('says so when nothing is ever found, and counts what only the result finds', () => {
    const nothing = { y: floats([1, 0, 6], []) };
    expect(judged([[nothing, nothing]], { graph: SORTS })).toMatchObject({
      verdict: 'unverified',
      outputs: [{ uncompared: 'empty' }],
    });
    expect(judged([[nothing, LAYOUTS['rows after NMS'](OBJECTS)]], { graph: SORTS }).verdict).toBe('broken');
  });
});

describe('masks', () => {
  const stripe = (rows) => ({
    y: floats(
      [1, 1, 20, 20],
      times(400, (at) => (at < 20 * rows ? 0.99 : 0.01)),
    ),
  });

  it.each([
    [10, 1, 'good'],
    [9, 0.9, 'check'],
    [5, 0.5, 'broken'],
  ])('gives 10 rows against %i an overlap of %f', (rows, overlap, verdict) => {
    expect(judged([[stripe(10), stripe(rows)]])).toMatchObject({ task: 'masks', verdict, measures: { overlap } });
  });

  it('compares the likeliest class of each pixel, without the background', () => {
    const planes = (label) => ({
      logits: floats(
        [1, 3, 16, 16],
        times(768, (at) => Number(label(at % 256) === at >> 8)),
      ),
    });
    const pair = [planes((pixel) => (pixel < 64 ? 1 : 0)), planes((pixel) => (pixel < 48 ? 1 : pixel < 64 ? 2 : 0))];
    expect(judged([pair]).measures.overlap).toBe(0.75);
  });

  it('does not take a grey picture for a mask', () => {
    const picture = {
      y: floats(
        [1, 1, 20, 20],
        times(400, (at) => at / 400),
      ),
    };
    expect(judged([[picture, picture]]).tasks).toEqual([]);
  });
});

describe('text', () => {
  const frames = (symbols) => ({
    logits: floats(
      [1, symbols.length, 8],
      symbols.flatMap((symbol) => times(8, (at) => 9 * Number(at === symbol))),
    ),
  });

  it('compares what a CTC model spells, and not when', () => {
    const said = frames([0, 1, 1, 0, 2, 0, 2, 3, 0, 0]);
    const later = judged(times(60, () => [said, frames([0, 0, 1, 2, 2, 0, 0, 2, 3, 0])]));
    expect(later).toMatchObject({ task: 'transcription', verdict: 'good', measures: { characterErrors: 0 } });
    expect(judged([[said, frames([0, 1, 1, 0, 2, 2, 2, 3, 0, 0])]]).measures.characterErrors).toBe(0.25);
  });

  it('trims spaces where the vocabulary says which symbol they are', () => {
    const folder = tempFolder();
    writeFileSync(path.join(folder, 'vocab.json'), '{"|": 7}');
    const pair = [frames([7, 0, 1, 7, 2, 0, 7, 0, 7, 0]), frames([0, 0, 1, 7, 2, 0, 0, 0, 0, 0])];
    expect(judged([pair], { home: path.join(folder, 'model.onnx') }).measures.characterErrors).toBe(0);
    expect(judged([pair]).measures.characterErrors).toBe(0.5);
  });

  it('counts insertions, deletions and substitutions', () => {
    expect([editDistance([...'kitten'], [...'sitting']), editDistance([], [1, 2]), editDistance([1], [])]).toEqual([
      3, 2, 1,
    ]);
  });

  it.each([
    [0.49, 'good'],
    [0.4, 'check'],
    [0.2, 'broken'],
  ])('judges a decoder that gives the next token %f in place of 0.5 as %s', (odds, verdict) => {
    const logits = (share) => ({
      logits: floats([1, 3, 2], times(3, () => [Math.log(1 - share), Math.log(share)]).flat()),
    });
    const graph = 'input past float[1]; y = Relu(past); output y float';
    const found = judged([[logits(0.5), logits(odds)]], { graph, feeds: tokens(3) });
    expect([found.verdict, found.language.tokens]).toEqual([verdict, 2]);
    expect(found.language.perplexity.result).toBeCloseTo(1 / odds, 4);
  });
});

describe('sound', () => {
  const notes = (lengths, { gain = 1, phase = 0, pitch = 1 } = {}) => {
    const wave = lengths.flatMap((length, note) =>
      times(length, (at) => 0.3 * gain * Math.sin(0.1 * pitch * (note + 1) * at + phase)),
    );
    const hiss = randomTensor([1, wave.length], 1, { scale: 0.05 * gain }).floats();
    return {
      waveform: floats(
        [1, wave.length],
        wave.map((value, at) => value + hiss[at]),
      ),
    };
  };
  const TUNE = notes([8192, 8192, 8192]);

  it('minds neither the phase nor a little more length', () => {
    expect(judged([[TUNE, notes([8192, 8192, 8704], { phase: 2 })]])).toMatchObject({ task: 'sound', verdict: 'good' });
  });

  it('gives the difference of level in dB', () => {
    const { verdict, measures } = judged([[TUNE, notes([8192, 8192, 8192], { gain: 10 ** (-12 / 20) })]]);
    expect(verdict).toBe('broken');
    expect(Math.abs(measures.spectralDistance - 11.5)).toBeLessThan(1);
  });

  it('calls a sound that is cut short broken', () => {
    expect(judged([[TUNE, notes([8192, 8192])]]).verdict).toBe('broken');
  });
});
