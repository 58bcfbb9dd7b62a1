import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { OutputMeter } from '../../src/measure/fidelity';
import { judge } from '../../src/measure/verdict';
import { images, kernel } from '../quantize/support';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';

const NOISY = `input x float[8,16]; input level float[1]
  p = MatMul(x, w); r = RandomNormalLike(p); n = Mul(r, level); y = Add(p, n); output y float`;

function quantizeWithNoise(level) {
  const samples = images(16, [8, 16]).map(({ x }) => ({ x, level: Tensor.vector('float', [level]) }));
  return transform('quantize', parseModel(NOISY, { w: kernel([16, 16], 1) }), { samples, verify: true });
}

it("does not blame a result for the model's own noise, nor refine by it", async () => {
  const { report, exitCode } = await quantizeWithNoise(5);
  expect([exitCode, report.verification.verdict]).toEqual([0, 'unverified']);
  expect(report.verification.reason).toMatch(/draws random numbers.* "y"/);
  expect(report.warnings).toContainEqual(expect.stringMatching(/Nothing was refined.*random numbers/));
});

it('measures the same model where the data turns its noise off', async () => {
  const { report } = await quantizeWithNoise(0);
  expect(report.verification.verdict).toBe('good');
  expect(report.calibration.refinement.length).toBeGreaterThan(0);
});

it.each([
  [[3, 4], [9, 9], 'unverified'],
  [[9, 9], [9, 9], 'broken'],
  [[3, 4], [NaN, 9], 'broken'],
])('with a steady output of %j and a noisy one of %j, calls [3, 4] %s', (steady, noisy, verdict) => {
  const outputs = Object.entries({ steady, noisy }).map(([name, values]) => {
    const meter = new OutputMeter(name);
    meter.add(Tensor.vector('float', [3, 4]), Tensor.vector('float', values));
    return meter.result();
  });
  expect(judge(outputs, false, undefined, ['noisy']).verdict).toBe(verdict);
});
