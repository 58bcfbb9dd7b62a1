import { expect, test } from 'vitest';
import { needsOfPrecision } from '../../src/analysis/quantization/opset-needs';
import { chooseOpset } from '../../src/passes/opset/policy';
import { InputError } from '../../src/protocol/errors';
import { parseModel } from '../support/graph-text';

const TENSORRT_NEED = { opset: 19, reason: 'the tensorrt target' };

function choose(opset, wishes, graph = 'input x float[2]; y = Relu(x); output y float[2]') {
  const warnings = [];
  const chosen = chooseOpset(parseModel(`opset ${opset}; ${graph}`), { needs: [], ...wishes }, (text) =>
    warnings.push(text),
  );
  return [chosen, ...warnings];
}

test.each([
  [{ type: 'int8', granularity: 'channel' }, 13],
  [{ type: 'float8e4m3fn' }, 19],
  [{ type: 'int8', scaleType: 'float16' }, 19],
  [{ type: 'int4' }, 21],
  [{ type: 'int16' }, 21],
  [{ type: 'bfloat16' }, 22],
  [{ type: 'float4e2m1', granularity: 'block' }, 23],
])('%j raises the opset to %i without a word', (precision, opset) => {
  expect(choose(11, { needs: needsOfPrecision(precision) })).toEqual([opset]);
});

test('the model keeps its own opset when that is enough, and gets a higher one on request', () => {
  expect(choose(20, { needs: [TENSORRT_NEED] })).toEqual([20]);
  expect(choose(20, { needs: [TENSORRT_NEED], requested: 22 })).toEqual([22]);
  expect(choose(6, {})).toEqual([7]);
});

test('a request below what is needed is raised, with a warning', () => {
  expect(choose(11, { needs: [TENSORRT_NEED], requested: 13 })).toEqual([
    19,
    'Opset 13 is too low for the tensorrt target, so the result has opset 19.',
  ]);
});

test('a request below the opset of the model keeps that, with a warning', () => {
  expect(choose(17, { requested: 13 })).toEqual([17, expect.stringContaining('keeps opset 17')]);
});

test('precisions already in the model count', () => {
  const graph = `opset com.microsoft 1; const q int4[2] = 1 2; const s float[] = 1
    y = com.microsoft::DequantizeLinear(q, s); output y float[2]`;
  expect(choose(17, { requested: 19 }, graph)).toEqual([21, expect.stringContaining('int4')]);
});

test('an opset that does not exist is bad usage', () => {
  expect(() => choose(17, { requested: 99 })).toThrow(InputError);
});
