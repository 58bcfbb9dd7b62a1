import { expect, test } from 'vitest';
import { randomTensor } from '../support/numbers';
import { int4, nodesOf, product } from './support';

const model = () => product(randomTensor([64, 32]));
const samples = [{ x: randomTensor([16, 64]) }];

test.each([
  ['int4_rtn', 'rtn', 'cpu', 1],
  ['int4_rtn_dq', 'rtn', 'cpu', 0],
  ['int4_rtn_trt', 'rtn', 'tensorrt', 1],
  ['int4_rtn_trt_dq', 'rtn', 'tensorrt', 0],
  ['int4_awq_clip', 'awq-clip', 'cpu', 0],
  ['int4_awq_clip_trt', 'awq-clip', 'tensorrt', 0],
  ['int4_awq_lite', 'awq-lite', 'cpu', 0],
  ['int4_awq', 'awq-lite', 'cpu', 0],
])('%s is %s for %s, with the opset policy of int4', async (mode, algorithm, target, quantizers) => {
  const { report, model: result } = await int4(model(), { mode, samples, opset: 19 });
  expect(report.options).toMatchObject({ algorithm, target });
  expect(report.weights).toMatchObject([{ type: 'int4', algorithm }]);
  expect(nodesOf(result, 'QuantizeLinear')).toHaveLength(quantizers);
  expect(result.opset).toBe(21);
  expect(report.warnings.join()).toMatch(/Opset 19 is too low for int4/);
});

test('the default algorithm is the best that the inputs allow', async () => {
  expect((await int4(model())).report.weights[0].algorithm).toBe('rtn');
  expect((await int4(model(), { samples })).report.weights[0].algorithm).toBe('gptq');
});

test('a higher opset is honoured', async () => {
  expect((await int4(model(), { opset: 23 })).model.opset).toBe(23);
});

test.each([
  [{ algorithm: 'gptq' }, /needs sample inputs/],
  [{ mode: 'int4_awq' }, /needs sample inputs/],
  [{ mode: 'int4_rtn', algorithm: 'gptq', samples }, /means --algorithm rtn/],
  [{ mode: 'int4_rtn_trt', target: 'cpu' }, /means --target tensorrt/],
  [{ blockSize: 48 }, /choose one of 16, 32/],
  [{ bits: 3 }, /choose 4 or 8/],
  [{ target: 'qnn' }, /no blocked weights/],
  [{ target: 'tensorrt', symmetricWeights: false }, /symmetric weights only/],
  [{ format: 'qoperator', columnMajor: true }, /layout of its own/],
  [{ format: 'qoperator', floatWeights: true }, /already quantized/],
  [{ mode: 'nvfp4', blockSize: 32 }, /blocks of 16/],
  [{ mode: 'nvfp4', format: 'qoperator' }, /behind DequantizeLinear/],
])('%o is refused', async (options, message) => {
  await expect(int4(model(), options)).rejects.toMatchObject({ exitCode: 2, message: expect.stringMatching(message) });
});
