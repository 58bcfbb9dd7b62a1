import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { mapped, randomTensor } from '../support/numbers';
import { compare } from './support';

const samples = Array.from({ length: 16 }, (_, at) => ({ x: randomTensor([8, 128], at + 20) }));
const matrix = (seed: number) => randomTensor([128, 128], seed, { scale: 0.09 });
/** One large weight in each column takes the levels from the others. It meets an input that is always zero. */
const coarse = (seed: number, peak: number) => mapped(matrix(seed), (value, at) => (at < 128 ? peak : value));
const model = () =>
  parseModel(
    `input x float[8,128]; const faint float[] = 0.01
     live = Mul(x, gate)
     [forgiven] a = MatMul(live, wa); small = Mul(a, faint)
     [harmful] b = MatMul(live, wb)
     [plain] c = MatMul(live, wc)
     ab = Add(small, b); y = Add(ab, c); output y float[8,128]`,
    {
      gate: mapped(randomTensor([128], 1), (_, at) => Number(at > 0)),
      wa: coarse(2, 8),
      wb: coarse(3, 0.9),
      wc: matrix(4),
    },
  );

test('the next step takes the layer that harms the output, and gains what it promises', async () => {
  const quantize = (options = {}) => transform('quantize', model(), { mode: 'dynamic', refine: false, ...options });
  const first = await quantize();
  const { layers, nextStep, outputs, view } = await compare(model(), first.model, { samples });
  expect(layers[0].name).toBe('forgiven');
  expect(nextStep.layers.map(({ name }) => name)).toEqual(['harmful']);
  expect(view.sections.find(({ advisesFloat }) => advisesFloat).note).toMatch(
    /should gain about \d dB, and add 49\.2 kB/,
  );

  const second = await quantize({ excludeNodes: ['harmful'] });
  const after = await compare(model(), second.model, { samples, layers: false });
  expect(Math.abs(after.outputs[0].sqnr - outputs[0].sqnr - nextStep.gain)).toBeLessThan(2);
  expect(Math.abs((statSync(second.path).size - statSync(first.path).size) / nextStep.addedBytes - 1)).toBeLessThan(
    0.05,
  );
});

test('equal models have no next step', async () => {
  expect((await compare(model(), model(), { samples })).nextStep).toBeUndefined();
});
