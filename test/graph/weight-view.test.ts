import { expect, test } from 'vitest';
import { axisOf, positionOf } from '../../webview/panels/weight/scales';

test('the axis takes in the quantization range unless that would flatten the values', () => {
  const axis = (min, max, range?) => axisOf({ min, max, counts: [1], range });
  expect(axis(-40, 90, { min: -128, max: 127 })).toEqual({ min: -128, max: 127 });
  expect(axis(-300, 90, { min: -128, max: 127 })).toEqual({ min: -300, max: 127 });
  expect(axis(-40, 90, { min: -(2 ** 31), max: 2 ** 31 })).toEqual({ min: -40, max: 90 });
  expect(axis(0, 0)).toEqual({ min: -1, max: 1 });
});

test('an index becomes a row-major position', () => {
  const at = (index) => positionOf(index, [4, 3, 2]);
  expect(['', '2', '1, 2', '[3,2,1]'].map(at)).toEqual([0, 12, 10, 23]);
  expect(['4', '0 3', '0,0,0,0', '-1', 'x'].map(at)).toEqual(Array(5).fill(undefined));
});
