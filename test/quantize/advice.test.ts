import { expect, it } from 'vitest';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { kernel, quantize, residual } from './support';

it.each([true, false])('does not advise --all-layers for a layer without a kernel (given: %s)', async (allLayers) => {
  const text = 'input x float[4,7,64]; y = MatMul(x, w); output y float';
  const { report } = await quantize(text, { w: kernel([4, 64, 32], 1) }, [{ x: randomTensor([4, 7, 64]) }], {
    allLayers,
  });
  expect(report.warnings).toEqual([expect.stringMatching(/^No layer runs on integers[^-]*$/)]);
});

it('does not take a dynamic LSTM behind a DequantizeLinear for a float one', async () => {
  const text = `input x float[1,32,10]; a = Conv(x, k); h = Relu(a); t = Transpose<perm=[2,0,1]>(h)
    y = LSTM<hidden_size=32>(t, w, r); output y float`;
  const weights = { k: kernel([32, 32, 3], 1), w: kernel([1, 128, 32], 2), r: kernel([1, 128, 32], 3) };
  const { report } = await quantize(text, weights, [{ x: randomTensor([1, 32, 10]) }], { verify: true });
  expect(report.verification.unfused).toEqual([]);
});

it('does not deny the layers that the user excluded', async () => {
  const { report } = await residual({ excludeNodes: ['*'] });
  expect(report.warnings).toEqual(['Nothing was quantized: the report gives the reason for each weight.']);
});

it('does not advise the dynamic mode for a target that has none', async () => {
  const model = parseModel('input x float[4]; y = Relu(x); output y float');
  await expect(transform('quantize', model, { mode: 'int8', target: 'qnn' })).rejects.toThrow(/with --data\.$/);
});
