import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { Tensor } from '../../src/ir/tensor';
import { maskOf } from '../../src/jobs/examples/media';
import { reportPage } from '../../src/report/report-page';
import { markDifferences } from '../../src/report/text-diff';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { mapped, randomTensor } from '../support/numbers';

/** Compares a model with itself under other weights. `config` is put beside the original. */
async function examplesOf(text: string, [before, after], samples, config = {}) {
  const model = saveModel(parseModel(text, before));
  writeFileSync(path.join(path.dirname(model), 'config.json'), JSON.stringify(config));
  const options = {
    model,
    other: saveModel(parseModel(text, after)),
    data: saveSamples(samples),
    layers: false,
    threads: 1,
  };
  const { view, report } = await runJob({ job: 'compare', options });
  const { examples } = view.sections.flatMap((section) =>
    section.kind === 'table' && section.examples ? section : [],
  )[0];
  return { examples, html: reportPage(view), report };
}

const picture = [{ x: randomTensor([1, 3, 16, 32], 1) }];

test('classes: the samples that moved most come first, under their names', async () => {
  const { examples, html, report } = await examplesOf(
    'input x float[1,2]; logits = Add(x, shift); output logits float[1,2]',
    [0, 1].map((second) => ({ shift: Tensor.vector('float', [0, second]) })),
    [9, 3, 0.5, 6].map((lead) => ({ x: Tensor.of('float', [1, 2], [lead, 0]) })),
    { id2label: { 0: 'cat', 1: '<dog>' } },
  );
  expect(examples.map(({ summary }) => summary.slice(0, 8))).toEqual(['Sample 3', 'Sample 2', 'Sample 4']);
  expect(examples[0].sides.map(({ scores }) => scores[0])).toEqual(
    ['cat', '<dog>'].map((label) => ({ label, share: expect.closeTo(1 / (1 + Math.exp(-0.5)), 5) })),
  );
  expect(html).toContain('&#60;dog&#62;');
  expect(JSON.stringify(report)).not.toContain('Sample 3');
});

test('boxes lie on the picture, and one without a match is marked', async () => {
  const { examples, html, report } = await examplesOf(
    `input x float[1,3,16,32]; boxes = Identity(places); scores = Identity(odds)
     output boxes float[1,2,4]; output scores float[1,2]`,
    [0.8, 0.01].map((second) => ({
      places: Tensor.of('float', [1, 2, 4], [0, 0, 8, 8, 16, 4, 32, 12]),
      odds: Tensor.of('float', [1, 2], [0.9, second]),
    })),
    picture,
  );
  const [original, result] = examples[0].sides;
  expect(original.boxes).toEqual([
    { corners: [0.5, 0.25, 1, 0.75], label: 'class 0 80%', marked: true },
    { corners: [0, 0, 0.25, 0.5], label: 'class 0 90%', marked: false },
  ]);
  expect(result.boxes).toEqual(original.boxes.slice(1));
  expect(html.match(/<image href="data:image\/jpeg/g)).toHaveLength(2);
  expect(html).toContain('img-src data:');
  expect(JSON.stringify(report)).not.toContain('data:image');
});

test('sound can be played, at the rate that the model states', async () => {
  const tone = mapped(randomTensor([1, 4096], 1), (_, at) => Math.sin(at / 5));
  const { examples } = await examplesOf(
    'input x float[1]; audio = Mul(tone, x); output audio float[1,4096]',
    [1, 0.5].map((gain) => ({ tone: mapped(tone, (value) => gain * value) })),
    [{ x: Tensor.vector('float', [0.5]) }],
    { sampling_rate: 8000 },
  );
  const files = examples[0].sides.map(({ sound }) => Buffer.from(sound.source.split(',')[1], 'base64'));
  expect(files.map((file) => [file.toString('latin1', 8, 12), file.readUInt32LE(24), file.length])).toEqual(
    Array(2).fill(['WAVE', 8000, 44 + 2 * 4096]),
  );
  expect(files.map((file) => file.readInt16LE(44 + 2 * 8) / 32767)).toEqual(
    [0.5, 0.25].map((gain) => expect.closeTo(gain * Math.sin(8 / 5), 3)),
  );
});

test('a mask marks what the other model does not', () => {
  const mask = (labels: number[]) => ({ kind: 'mask' as const, width: 3, height: 2, labels });
  expect(maskOf(mask([0, 1, 1, 1, 0, 0]), mask([0, 1, 0, 1, 1, 0]))).toMatchObject({
    areas: [{ label: 1, path: 'M1 0h2v1h-2zM0 1h1v1h-1z' }],
    changed: 'M2 0h1v1h-1z',
  });
});

test('texts differ by whole words', () => {
  const marked = markDifferences('the cat sat down', 'the cap sat').map((spans) =>
    spans.map(({ text, marked }) => (marked ? `[${text}]` : text)).join(''),
  );
  expect(marked).toEqual(['the [cat] sat[ down]', 'the [cap] sat']);
});
