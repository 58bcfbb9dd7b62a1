import { expect, test } from 'vitest';
import { arrangeRows, nextOrder } from '../../webview/report/row-order';

const rows = [
  ['conv10', 'Conv', 9],
  ['conv2', 'Conv', null],
  ['head', 'Gemm', 10],
].map((sortKeys) => ({ cells: sortKeys.map(String), sortKeys }));
const names = (filter, order) => arrangeRows(rows, filter, order).map(({ cells }) => cells[0]);

test('clicks on a heading sort up, down and back, with empty cells last', () => {
  const up = nextOrder(undefined, 2);
  const down = nextOrder(up, 2);
  expect(names('', up)).toEqual(['conv10', 'head', 'conv2']);
  expect(names('', down)).toEqual(['head', 'conv10', 'conv2']);
  expect(names('', nextOrder(down, 2))).toEqual(['conv10', 'conv2', 'head']);
});

test('names sort by their numbers, and a filter needs all its words', () => {
  expect(names('CONV', { column: 0, descending: false })).toEqual(['conv2', 'conv10']);
  expect(names('gemm he')).toEqual(['head']);
});
