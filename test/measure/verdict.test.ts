import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { OutputMeter } from '../../src/measure/fidelity';
import { withoutCaches } from '../../src/measure/language';
import { gradeAll } from '../../src/measure/verdict';
import { verify } from '../../src/measure/verify';
import { outputsSection, verificationFigures } from '../../src/report/fidelity-view';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { testContext } from '../support/run';
import { floats, judged } from './support';

function measure(dims, reference, result, { name = 'y', type = 'float', labels = undefined } = {}) {
  const meter = new OutputMeter(name);
  meter.add(Tensor.of(type, dims, reference), Tensor.of(type, dims, result), labels);
  return meter.result();
}
const verdictOf = (output, generated = false) => gradeAll([output], [], { generated, quantizes: false }).verdict;

it('gives the figures of their definitions', () => {
  const { sqnr, cosine, mse, maxAbsError } = measure([2], [3, 4], [3, 4.5]);
  expect([mse, maxAbsError]).toEqual([0.125, 0.5]);
  expect(sqnr).toBeCloseTo(20, 9);
  expect(cosine).toBeCloseTo(27 / 5 / Math.hypot(3, 4.5), 9);
});

it.each([
  [1.05, 'good'],
  [1.2, 'check'],
  [1.5, 'broken'],
])('calls an error of ×%f %s', (factor, verdict) => {
  expect(verdictOf(measure([2], [3, -4], [3 * factor, -4 * factor]))).toBe(verdict);
});

it('calls a result broken on generated inputs only for NaN, or if it has nothing to do with the original', () => {
  expect(verdictOf(measure([2], [3, 4], [1, 2]), true)).toBe('check');
  expect(verdictOf(measure([2], [3, 4], [4, -3]), true)).toBe('broken');
  expect(verdictOf(measure([2], [3, 4], [NaN, 4]), true)).toBe('broken');
});

it.each([
  [1.001, false, 'good'],
  [1.05, false, 'check'],
  [1.001, true, 'check'],
])('on generated inputs, calls ×%f, where quantized is %s, %s', (factor, quantizes, verdict) => {
  const pair = [{ y: floats([1], [2]) }, { y: floats([1], [2 * factor]) }];
  expect(judged([pair], { generated: true, quantizes }).verdict).toBe(verdict);
});

it('shows no figure for an output that is always zero, and judges by the others', () => {
  const [zero, some] = [floats([2], [0, 0]), floats([2], [3, 4])];
  const alone = judged([[{ zero }, { zero }]]);
  expect(alone).toMatchObject({ verdict: 'unverified', reason: expect.stringMatching(/all zeros/) });
  const verification = { ...alone, notes: [], data: { samples: 1, available: 1, source: 'data', description: '' } };
  expect(verificationFigures(verification)).toEqual([]);
  expect(outputsSection(verification)[0].rows[0].cells).toEqual(['zero', 'all zeros in both models']);
  expect(
    judged([
      [
        { zero, some },
        { zero, some },
      ],
    ]).verdict,
  ).toBe('good');
});

it('counts winners and labels of class scores', () => {
  const output = measure([2, 2], [0.9, 0.1, 0.4, 0.6], [0.8, 0.2, 0.6, 0.4], { labels: [0, 1] });
  expect([output.top1Agreement, output.accuracy]).toEqual([0.5, { reference: 1, result: 0.5 }]);
  expect(measure([1, 2], [3, 4], [4, 3]).top1Agreement).toBeUndefined();
  expect(measure([1, 2], [3, 4], [4, 3], { name: 'logits' }).top1Agreement).toBe(0);
});

it.each([
  ['last', [1, 2, 5], [600, 400, 300, 200, 0.9, 500, 450, 250, 150, 0.6]],
  ['first', [1, 5, 2], [600, 500, 400, 450, 300, 250, 200, 150, 0.9, 0.6]],
])('calls a detector with collapsed scores broken, with channels %s', (_, dims, boxes) => {
  const output = measure(
    dims,
    boxes,
    boxes.map((value) => (value < 1 ? 0 : value)),
  );
  expect(output.sqnr).toBeGreaterThan(50);
  expect([output.smallChannels.sqnr, verdictOf(output)]).toEqual([0, 'broken']);
});

it('judges integer outputs by how many are unchanged', () => {
  const output = measure([4], [1000, 2000, 3000, 4000], [1000, 2001, 3001, 4000], { type: 'int64' });
  expect([output.equalShare, verdictOf(output)]).toEqual([0.5, 'broken']);
});

it.each([
  ['y = Relu(x)', 'y = Relu(x)', 'good', /identical/],
  ['y = Relu(x)', 'y = NoSuchOperator(x)', 'broken', /cannot load the result/],
  ['y = NoSuchOperator(x)', 'y = Relu(x)', 'unverified', /cannot load the original/],
  ['const s int64[2] = 7 11; y = Reshape(x, s)', 'y = Relu(x)', 'unverified', /not run.*--data/],
])('verifies "%s" against "%s"', async (before, after, verdict, reason) => {
  const [original, result] = [before, after].map((body) => ({
    source: parseModel(`input x float[N,K]; ${body}; output y float`),
    bytes: 100,
  }));
  const verification = await verify({ original, result, model: original.source }, testContext());
  expect(verification).toMatchObject({ verdict, reason: expect.stringMatching(reason) });
});

it('does not pass an output that the original never made finite, nor fail one for a constant channel', () => {
  expect(verdictOf(measure([2], [NaN, NaN], [1, 2]))).toBe('check');
  expect(verdictOf(measure([2, 2], [300, 0.03, 200, 0.03], [300, 0, 200, 0]))).toBe('good');
});

it('takes logarithms of probabilities for class scores, also where the first class is certain', () => {
  const close = [0.5, 0.3, 0.2].map(Math.log);
  expect(measure([2, 3], [0, -30, -25, ...close], [0, -29, -26, ...close.toReversed()]).top1Agreement).toBe(0.5);
});

it("leaves out the caches of a decoder's first pass, which takes none", () => {
  const outputNames = ['logits', 'present.0.decoder.key', 'present.0.decoder.value'];
  expect(withoutCaches({ inputNames: ['input_ids'], outputNames })).toEqual(['logits']);
  expect(withoutCaches({ inputNames: ['x'], outputNames: ['box', 'present'] })).toEqual(['box', 'present']);
});

it('calls unchanged class scores identical', () => {
  const logits = floats([1, 2], [3, 4]);
  expect(judged([[{ logits }, { logits }]]).reason).toBe('"logits" is identical');
});

it('shows the fidelity of the logits where a saturated Softmax hides their error', async () => {
  const model = parseModel(
    'input x float[1,64]; m = MatMul(x, w); logits = Add(m, lead); y = Softmax(logits); output y float[1,8]',
    {
      w: randomTensor([64, 8], 1, { scale: 0.1 }),
      lead: Tensor.vector('float', [15, 0, 0, 0, 0, 0, 0, 0]),
    },
  );
  const samples = Array.from({ length: 8 }, (_, seed) => ({ x: randomTensor([1, 64], seed + 2) }));
  const { report, view } = await transform('quantize', model, {
    samples,
    mode: 'dynamic',
    refine: false,
    verify: true,
  });
  const shown = view.figures.find(({ label }) => label === 'Fidelity');
  expect(shown.detail).toContain('logits');
  expect(parseFloat(shown.value)).toBeLessThan(report.verification.outputs[0].sqnr - 20);
  const outputs = view.sections.find(({ title }) => title === 'Outputs');
  expect(outputs).toMatchObject({
    note: expect.stringContaining(`Go by the SQNR of the logits, ${shown.value}.`),
    rows: [{ cells: expect.arrayContaining([expect.stringMatching(/ dB \(unreliable\)$/)]) }],
  });
});
