import { expect, test } from 'vitest';
import {
  allowedElements,
  attributeDefault,
  operatorPage,
  schemaFor,
  slotAt,
  versionsOf,
} from '../../src/onnx/schemas/lookup';

test('finds the version in force, with its defaults', () => {
  expect(versionsOf('', 'Softmax').map(({ since }) => since)).toEqual([1, 11, 13]);
  expect(attributeDefault(schemaFor('', 'Softmax', 12), 'axis')).toEqual({ kind: 'int', value: 1 });
  expect(attributeDefault(schemaFor('', 'Softmax', 17), 'axis')).toEqual({ kind: 'int', value: -1 });
  expect(schemaFor('', 'Gelu', 19)).toBeUndefined();
  expect(schemaFor('', 'Upsample', 10).deprecated).toBe(true);
  expect(schemaFor('', 'constructor', 17)).toBeUndefined();
});

test('knows the types of fixed, optional and variadic slots', () => {
  expect([...allowedElements(schemaFor('', 'Reshape', 13), 'inputs', 1)]).toEqual(['int64']);
  expect(allowedElements(schemaFor('', 'Conv', 21), 'inputs', 0).has('bfloat16')).toBe(false);
  expect(allowedElements(schemaFor('', 'Conv', 22), 'inputs', 0).has('bfloat16')).toBe(true);
  expect(slotAt(schemaFor('', 'Conv', 11), 'inputs', 2)).toMatchObject({ name: 'B', optional: true });
  expect(slotAt(schemaFor('', 'Conv', 11), 'inputs', 3)).toBeUndefined();
  expect(slotAt(schemaFor('', 'Loop', 16), 'inputs', 9)).toMatchObject({ variadic: true, homogeneous: false });
});

test('covers the operators of ONNX Runtime', () => {
  expect(schemaFor('com.microsoft', 'MatMulNBits', 1).attributes.get('K')).toMatchObject({
    kind: 'int',
    required: true,
  });
});

test('links to the version of the operator', () => {
  expect(operatorPage(schemaFor('', 'Conv', 13))).toBe('https://onnx.ai/onnx/operators/onnx__Conv.html#conv-11');
});
