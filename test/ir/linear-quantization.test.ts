import { expect, test } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { weightOf } from '../../src/analysis/weights/weight';
import { limitsOf } from '../../src/ir/element-type';
import { quantizeLinear, Rounding } from '../../src/ir/linear-quantization';
import { Tensor } from '../../src/ir/tensor';
import { roundSlab } from '../../src/quantize/rounding/channels/kernels';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';

const bytesOf = (type, values, options = {}) => {
  const parameters = { scale: Tensor.scalar('float', 2), zeroPoint: Tensor.scalar(type, 0), axis: 1 };
  return [...quantizeLinear(Tensor.vector('float', values), parameters, new Rounding(type, options)).bytes()];
};

test('integers round half to even and saturate', () => {
  expect(bytesOf('uint8', [1, 3, 5, -7, 1e30, NaN])).toEqual([0, 2, 2, 0, 255, 0]);
});

test('float8 saturates unless told not to', () => {
  expect(bytesOf('float8e5m2', [1e9])).toEqual([0x7b]);
  expect(bytesOf('float8e5m2', [1e9], { saturate: false })).toEqual([0x7c]);
});

test('−0 keeps its sign in float8, and loses it to the zero point in float4', () => {
  expect(bytesOf('float8e4m3fn', [-0])).toEqual([0x80]);
  expect(bytesOf('float4e2m1', [-0, -0.01])).toEqual([0x80]);
});

test.each(['int8', 'int16'])('the SIMD kernel gives the same %s', (type) => {
  const source = randomTensor([3, 5, 7], 1, { scale: 200 });
  const [scales, zeroPoints] = [Float32Array.of(0.003, 0.5, 1, 2, 7), Int32Array.of(0, -3, 9, 100, 0)];
  const fast = type === 'int8' ? new Int8Array(source.size) : new Int16Array(source.size);
  roundSlab({ start: 0, values: source.floats() }, { count: 5, run: 7 }, { scales, zeroPoints }, limitsOf(type), fast);
  const parameters = { scale: Tensor.vector('float', scales), zeroPoint: Tensor.vector(type, zeroPoints), axis: -2 };
  expect([...fast]).toEqual(quantizeLinear(source, parameters, new Rounding(type)).numbers());
});

test("the weight viewer divides in a Q's precision", () => {
  // As a bfloat16, 100.7 is 100.5.
  const model = parseModel(
    'opset 23; const w float[1] = 100.7; const s float[] = 1; q = QuantizeLinear<precision=bfloat16>(w, s)',
  );
  expect([...weightOf(nodeNamed(model, 'q').output(), inferTypes(model)).scaling.read(0, 1).codes]).toEqual([100]);
});
