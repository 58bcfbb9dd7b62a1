import { expect, it, vi } from 'vitest';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';

vi.mock('node:os', async (original) => ({ ...(await original()), freemem: () => 1000, totalmem: () => 1000 }));

/** Uniform rounding errors of normal values whose largest is `peak` deviations, in 127 steps. */
const expectedDecibels = (peak) => 10 * Math.log10(12 * (127 / peak) ** 2);

it.each([
  [true, 3.6],
  [false, 5],
])('reports the error of each weight where verifying does not fit (per channel: %s)', async (perChannel, peak) => {
  const model = parseModel('opset 17; input x float[1,2000]; y = MatMul(x, w); output y float[1,600]', {
    w: randomTensor([2000, 600]),
  });
  const { report } = await transform('quantize', model, { verify: true, perChannel, allowSaturation: true });
  expect(report.verification).toMatchObject({ verdict: 'unverified', reason: expect.stringContaining('of memory') });
  expect(report.weights).toMatchObject([{ name: 'w', nodes: ['y'], type: 'int8' }]);
  expect(Math.abs(report.weights[0].sqnr - expectedDecibels(peak))).toBeLessThan(1);
});
