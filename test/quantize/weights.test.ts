import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { quantizeTensor } from '../../src/quantize/rounding/channels/quantize-tensor';
import { expectSameBytes } from '../support/bytes';
import { saveModel } from '../support/files';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';

/** Quantizes `w`, and requires the very integers that QuantizeLinear gives in ONNX Runtime for the same parameters. */
async function expectRuntimeIntegers(w, format, axis) {
  const { tensor, scales, zeroPoints } = quantizeTensor(w, { format, axis }, testContext().runtime.scratch);
  const dims = axis === undefined ? [] : [scales.length];
  const weights = { w, s: Tensor.of('float', dims, scales), z: Tensor.of(format.type, dims, zeroPoints) };
  const { y } = await run(
    parseModel(`opset 21; y = QuantizeLinear<axis=${axis ?? 0}>(w, s, z); output y ${format.type}`, weights),
    {},
  );
  expectSameBytes(tensor.bytes(), y.bytes());
  // Each channel's range is its own, so some channel uses the top of the type.
  expect(tensor.values().reduce((peak, level) => Math.max(peak, Math.abs(level)), 0)).toBeGreaterThanOrEqual(127);
}

it('rounds as QuantizeLinear does, for any shape, axis and type', async () => {
  const dims = fc.array(fc.integer({ min: 2, max: 30 }), { minLength: 2, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(
      dims,
      fc.option(fc.nat(1), { nil: undefined }),
      fc.constantFrom('int8', 'uint8', 'int16'),
      fc.nat(99),
      (shape, axis, type, seed) =>
        expectRuntimeIntegers(randomTensor(shape, seed + 1), { type, symmetric: type !== 'uint8' }, axis),
    ),
    { seed: 7, numRuns: 40 },
  );
});

it.each([0, 1])('gives the same for a weight that is read from disk in slabs, along axis %i', async (axis) => {
  const file = saveModel(parseModel('y = Identity(w); output y float', { w: randomTensor([130, 9001]) }));
  await expectRuntimeIntegers(
    nodeNamed(readModel(file).model, 'y').input().tensor,
    { type: 'int8', symmetric: true },
    axis,
  );
});

it.each([0, 1, undefined])('refuses NaN and infinity along axis %s', (axis) => {
  for (const bad of [NaN, Infinity]) {
    const w = Tensor.of('float', [2, 3], [1, bad, 3, 4, 5, 6]);
    expect(
      quantizeTensor(w, { format: { type: 'int8', symmetric: true }, axis }, testContext().runtime.scratch),
    ).toBeUndefined();
  }
});

it('gives a channel of vanishing weights and bias a normal scale', () => {
  const w = Tensor.of('float', [2, 4], [1e-40, -2e-40, 3e-40, 0, 1, -0.5, 0.25, 0]);
  const request = { format: { type: 'int8', symmetric: true }, axis: 0, smallestScales: Float64Array.of(1e-48, 1e-9) };
  const { tensor, scales } = quantizeTensor(w, request, testContext().runtime.scratch);
  expect(scales[0]).toBeGreaterThan(2 ** -100);
  expect(tensor.numbers()).toEqual([0, 0, 0, 0, 127, -64, 32, 0]);
});

it.each([NaN, Infinity, -Infinity])('refuses a weight that holds %f, in any layout', (bad) => {
  for (const [dims, axis] of [
    [[6, 8], 0],
    [[6, 8], 1],
    [[6, 7], 0],
    [[6, 7], 1],
    [[6, 8], undefined],
  ]) {
    const w = Tensor.of('float', dims, randomTensor(dims).floats().with(17, bad));
    const format = { type: 'int8', symmetric: true };
    expect(quantizeTensor(w, { format, axis }, testContext().runtime.scratch)).toBeUndefined();
  }
});
