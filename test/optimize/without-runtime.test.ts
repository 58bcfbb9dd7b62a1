import { expect, it, vi } from 'vitest';
import { RuntimeUnavailableError } from '../../src/runtime/binding';
import { runtimeNeeds } from '../../src/runtime/needs';
import { opsOf, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';

vi.mock('../../src/runtime/binding', async (actual) => {
  const binding = await actual();
  return { ...binding, loadBinding: () => Promise.reject(new binding.RuntimeUnavailableError('not installed')) };
});

const net = () =>
  parseModel(
    `input x float[N,2,4,4]; const two float[] = 2; c = Conv(x, w); d = Mul(c, two); s = Shape(d); r = Reshape(d, s)
     k = Exp(two); y = Add(r, k); output y float[N,2,4,4]`,
    { w: randomTensor([2, 2, 1, 1]) },
  );

it('does what needs no runtime, and says what it left', async () => {
  const { model, report } = await transform('optimize', net(), { dim: ['N=1'], verify: true });
  expect(opsOf(model)).toEqual(['Conv', 'Exp', 'Add']);
  expect(report.warnings.join()).toContain('ONNX Runtime is not available');
  expect(report.verification.verdict).toBe('unverified');
  expect(report.verification.reason).toContain(runtimeNeeds());
});

it("refuses the runtime's own levels", async () => {
  await expect(transform('optimize', net(), { level: 'all' })).rejects.toThrow(RuntimeUnavailableError);
});
