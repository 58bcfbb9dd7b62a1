import { expect, test } from 'vitest';
import { FLOAT4_E2M1, FLOAT8_E4M3FN } from '../../src/ir/small-float';
import { Tensor } from '../../src/ir/tensor';
import { simulateFloat4 } from '../../src/measure/simulate/float4';
import { randomTensor, sqnr } from '../support/numbers';
import { agreement, run } from '../support/run';
import { effectiveWeight, int4, nodesOf, product } from './support';

const nvfp4 = (model, options = {}) => int4(model, { mode: 'nvfp4', ...options });
const round = (codec, value) => codec.decode(codec.encode(Math.fround(value), true));
const peak = (values) => Math.max(...values.map(Math.abs));

/** The definition, for blocks of 16 consecutive values. */
function roundBlocks(values: Float32Array, globalScale: number): Float32Array {
  return values.map((value, at) => {
    const block = values.subarray(at - (at % 16), at - (at % 16) + 16);
    const scale = Math.fround(round(FLOAT8_E4M3FN, peak(block) / 6 / globalScale) * globalScale);
    return scale && round(FLOAT4_E2M1, value / scale) * scale;
  });
}

test('weights are float4 in blocks of 16, behind FP8 scales and a global scale, at opset 23', async () => {
  const w = randomTensor([72, 9]);
  const { model, report } = await nvfp4(product(w), { verify: true });
  const [ofScales, ofValues] = nodesOf(model, 'DequantizeLinear');
  expect([model.opset, ofValues.int('block_size'), ofValues.input(0).element, ofValues.input(1).producer]).toEqual([
    23,
    16,
    'float4e2m1',
    ofScales,
  ]);
  expect([ofScales.input().element, ofScales.input().shape]).toEqual(['float8e4m3fn', [5, 9]]);
  expect(ofScales.input(1).tensor.numbers()[0]).toBeCloseTo(peak(w.floats()) / (6 * 448), 9);
  const measured = sqnr(w, await effectiveWeight(simulateFloat4(model), 72));
  expect(measured).toBeGreaterThan(21);
  expect(report.weights[0].sqnr).toBeCloseTo(measured, 2);
  expect(report.verification).toMatchObject({
    loads: undefined,
    speed: undefined,
    notes: [expect.stringMatching(/simulated/)],
  });
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(18);
});

test('every level and every tie rounds as the codec does', async () => {
  // Each block holds a 6, so all scales are 1 and the values are their own units.
  const quarters = Array.from({ length: 60 }, (_, at) => Math.min(6, (at - 24) / 4));
  const values = [0, 15, 30, 45].flatMap((start) => [6, ...quarters.slice(start, start + 15)]);
  const { model } = await nvfp4(product(Tensor.of('float', [64, 1], values)), { clipSearch: false });
  const stored = nodesOf(model, 'DequantizeLinear')[1].input().tensor.numbers();
  expect(stored.map((level) => level + 0)).toEqual(values.map((value) => round(FLOAT4_E2M1, value) + 0));
});

test('column-major holds the same weight', async () => {
  const results = [
    await nvfp4(product(randomTensor([40, 7]))),
    await nvfp4(product(randomTensor([40, 7])), { columnMajor: true }),
  ];
  const [a, b] = results.map(({ model }) => simulateFloat4(model));
  expect(sqnr(await effectiveWeight(a, 40), await effectiveWeight(b, 40))).toBe(Infinity);
});

test('for TensorRT, activations are quantized as the model runs, and the simulation follows the definition', async () => {
  const identity = Tensor.of(
    'float',
    [32, 32],
    Array.from({ length: 1024 }, (_, at) => Number(at % 33 === 0)),
  );
  const x = Tensor.of('float', [6, 32], randomTensor([6, 32], 3, { scale: 40 }).floats().fill(0, 16, 32));
  const options = { target: 'tensorrt', algorithm: 'rtn', clipSearch: false, samples: [{ x }], verify: true };
  const { model, report } = await nvfp4(product(identity), options);
  const [quantizer] = nodesOf(model, 'TRT_FP4DynamicQuantize');
  expect([quantizer.domain, ...['axis', 'block_size', 'scale_type'].map((name) => quantizer.int(name))]).toEqual([
    'trt',
    -1,
    16,
    17,
  ]);
  const [globalScale] = quantizer.input(1).tensor.numbers();
  expect(globalScale).toBeCloseTo(peak(x.floats()) / (6 * 448), 7);
  const expected = Tensor.of('float', x.dims, roundBlocks(x.floats(), globalScale));
  expect(sqnr(expected, (await run(simulateFloat4(model), { x })).y)).toBeGreaterThan(120);
  expect(report.verification.outputs[0].sqnr).toBeCloseTo(sqnr(x, expected), 1);
});

test.each([
  ['fp16', 'cpu', 18],
  ['fp16', 'tensorrt', 15],
  ['bf16', 'tensorrt', 15],
])('with --float-type %s for %s, the result is still verified in simulation', async (floatType, target, least) => {
  const samples = [{ x: randomTensor([32, 64], 2) }];
  const options = { floatType, target, samples, algorithm: 'rtn', verify: true };
  const { model, report, exitCode } = await nvfp4(product(randomTensor([64, 16])), options);
  expect([exitCode, report.warnings, report.verification.loads]).toEqual([0, [], undefined]);
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(least);
  expect(report.verification.outputs[0].sqnr).toBeLessThan(23);
  // TensorRT knows NVFP4 by one DequantizeLinear that gives another its scales, with nothing between them.
  for (const node of nodesOf(model, 'DequantizeLinear').filter((node) => node.int('block_size')))
    expect(node.input(1).producer.op).toBe('DequantizeLinear');
});

test('a float16 model keeps its type, and missing data is warned of', async () => {
  const half = (tensor) => Tensor.of('float16', tensor.dims, tensor.floats());
  const w = half(randomTensor([64, 16]));
  const { model, report } = await nvfp4(product(w), { target: 'tensorrt' });
  expect(report.warnings.join()).toMatch(/global scale of 1/);
  expect(await agreement(product(w), simulateFloat4(model), { x: half(randomTensor([8, 64], 2)) })).toBeGreaterThan(16);
});
