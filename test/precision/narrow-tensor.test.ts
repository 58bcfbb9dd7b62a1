import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { magnitudesOf, narrowed } from '../../src/passes/precision/narrow-tensor';
import { expectSameBytes } from '../support/bytes';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';

test.each(['float16', 'bfloat16'])('rounds any float to %s as the codec does, ties included', (type) => {
  const tie = fc.integer().map((bits) => bits & (type === 'float16' ? ~0xfff : ~0x7fff));
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.integer(), tie), { minLength: 200, maxLength: 200 }), (bits) => {
      const tensor = Tensor.ofBytes('float', [bits.length], Int32Array.from(bits));
      expect(narrowed(tensor, type).numbers()).toEqual(Tensor.vector(type, tensor.floats()).numbers());
    }),
    { seed: 1 },
  );
});

test('a weight on disk is converted piece by piece', () => {
  const w = randomTensor([1100, 1000]);
  const { model } = readModel(saveModel(parseModel('y = Neg(w); output y float', { w })));
  const half = narrowed(model.graph.firstNode.input().tensor, 'float16');
  const pieces = [...half.data.chunks()];
  expect(pieces.length).toBeGreaterThan(1);
  expectSameBytes(Buffer.concat(pieces), Tensor.of('float16', w.dims, w.floats()).bytes());
  expect([...half.values(7, 2)]).toEqual(Tensor.vector('float16', w.floats(7, 2)).numbers());
});

test('magnitudes leave out zero, infinity and NaN', () => {
  expect(magnitudesOf(Tensor.vector('float', [0, -8, 0.25, -Infinity, NaN]))).toEqual({ peak: 8, least: 0.25 });
});
