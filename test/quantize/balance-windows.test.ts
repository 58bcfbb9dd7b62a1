import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { largestPairSum } from '../../src/ops/pairing';
import { dequantized, quantizeTensor } from '../../src/quantize/rounding/channels/quantize-tensor';
import { randomTensor } from '../support/numbers';
import { testContext } from '../support/run';
import { kernel, quantize } from './support';

const PAIRING = { axis: 1, window: true };

it.each([true, false])(
  'cancels the errors of each window and keeps the bound on pairs (symmetric: %s)',
  (symmetric) => {
    // With so little spread, many pairs lie at the bound.
    const source = randomTensor([512, 3, 3, 3], 1, { mean: 1, scale: 0.01 });
    const request = { format: { type: 'int8', symmetric }, axis: 0, pairings: [PAIRING], balanced: true } as const;
    const result = quantizeTensor(source, request, testContext().runtime.scratch);
    const exact = source.floats();
    const errors = [...dequantized(result)].map(
      (value, at) => (value - exact[at]) / result.scales[Math.floor(at / 27)],
    );
    const sums = Array.from({ length: 512 * 3 }, (_, at) => errors.slice(9 * at, 9 * at + 9).reduce((a, b) => a + b));
    expect(Math.max(...errors.map(Math.abs))).toBeLessThan(1);
    expect(Math.max(...sums.map(Math.abs))).toBeLessThan(0.501);
    expect(largestPairSum(result.tensor.values(), source.dims, PAIRING)).toBeLessThanOrEqual(128);
  },
);

it('is more exact on a smooth picture than rounding to nearest', async () => {
  const waves = Array.from({ length: 8 * 16 * 16 }, (_, at) => Math.sin((at % 16) / 5 + (at >> 4) / 7));
  const samples = [{ x: Tensor.of('float', [1, 8, 16, 16], waves) }];
  const sqnrWith = async (allowSaturation) => {
    const text = 'input x float[1,8,16,16]; y = Conv(x, w); output y float';
    return (await quantize(text, { w: kernel([16, 8, 3, 3], 1) }, samples, { mode: 'dynamic', allowSaturation })).sqnr;
  };
  expect(await sqnrWith(false)).toBeGreaterThan((await sqnrWith(true)) + 4);
});
