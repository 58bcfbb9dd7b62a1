import { expect, it } from 'vitest';
import { checkFile } from '../checks/support';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { images, kernel, quantize, residual, RESIDUAL, RESIDUAL_WEIGHTS } from './support';

const schemes = (report) => Object.fromEntries(report.nodes.map(({ name, scheme }) => [name, scheme]));

it('keeps a depthwise convolution out of the integer kernels that the CPU gives it', async () => {
  const text = `input x float[1,128,28,28]
    before = Conv(x, w1); depthwise = Conv<group=128, pads=[1,1,1,1]>(before, w2); y = Conv(depthwise, w3); output y float`;
  const weights = { w1: kernel([128, 128, 1, 1], 1), w2: kernel([128, 1, 3, 3], 2), w3: kernel([128, 128, 1, 1], 3) };
  const samples = images(2, [1, 128, 28, 28]);
  const [cpu, web] = [
    await quantize(text, weights, samples),
    await quantize(text, weights, samples, { target: 'web' }),
  ];
  expect(schemes(cpu.report).depthwise).toBe('static');
  expect(schemes(web.report).depthwise).toMatch(/stored|float/);
  expect(web.sqnr).toBeGreaterThan(30);
});

it('computes in float where the CPU would get 8-bit blocks', async () => {
  const text =
    'opset 20; input x float[8,128]; up = MatMul(x, w1); gate = Gelu(up); y = MatMul(gate, w2); output y float';
  const weights = { w1: kernel([128, 256], 1), w2: kernel([256, 128], 2) };
  const schemeFor = async (target) => {
    const { report } = await transform('quantize', parseModel(text, weights), { target });
    return schemes(report).y;
  };
  expect([await schemeFor('cpu'), await schemeFor('web')]).toEqual(['blocked', 'stored']);
});

it("names the operators that WebGPU lacks, and does not pass this machine's speed for the browser's", async () => {
  const { report, path } = await residual({ target: 'web', verify: true });
  expect(report.targetNotes).toEqual([expect.stringMatching(/WebGPU build .* lacks QuantizeLinear,/)]);
  expect(checkFile(path).errors).toBe(0);
  expect(report.verification.speed).toBeUndefined();
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(30);
});

it.each([
  [{ mode: 'nvfp4' }, /no NVFP4/],
  [{ floatType: 'bf16' }, /no bfloat16/],
])('refuses %j, which WebAssembly cannot run, and finds it in a model', async (options, message) => {
  await expect(residual({ target: 'web', ...options })).rejects.toThrow(message);
  const { path } = await transform('quantize', parseModel(RESIDUAL, RESIDUAL_WEIGHTS), {
    samples: images(),
    refine: false,
    ...options,
  });
  expect(checkFile(path, 'web').diagnostics.map(({ code }) => code)).toContain('rejected-by-target');
});
