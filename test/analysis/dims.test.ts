import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  add,
  broadcast,
  divideDown,
  divideExactly,
  multiply,
  smaller,
  subtract,
} from '../../src/analysis/inference/dims';
import { evaluate } from './evaluate';

test('equal sizes are spelled alike', () => {
  expect(multiply(add('n', 1), multiply(2, 'b'))).toBe('2*b+2*b*n');
  expect(add(multiply('n', '2*b'), add('b', 'b'))).toBe('2*b+2*b*n');
  expect(subtract(add('n', 3), 'n')).toBe(3);
  expect(divideExactly('12*b*n', '4*n')).toBe('3*b');
});

test('what cannot be said exactly is unknown', () => {
  expect(divideDown('n', 2)).toBeNull();
  expect(divideExactly('n', 'b')).toBeNull();
  expect(multiply(2 ** 40, 2 ** 40)).toBeNull();
  expect(multiply('batch size', 2)).toBeNull();
  expect(add('0', 1)).toBeNull();
  expect(broadcast('n', 'b')).toBeNull();
  expect(broadcast('n', null)).toBeNull();
});

test('a symbolic result equals the numeric one for any sizes', () => {
  const operations = [
    [add, (a, b) => a + b],
    [subtract, (a, b) => a - b],
    [multiply, (a, b) => a * b],
    [smaller, Math.min],
    [divideExactly, (a, b) => a / b],
    [(a) => divideDown(a, 2), (a) => Math.floor(a / 2)],
  ];
  const size = fc.integer({ min: 1, max: 9 });
  const step = fc.tuple(fc.constantFrom(...operations), fc.oneof(size, fc.constantFrom('b', 'n')));
  let checked = 0;
  const property = fc.property(size, size, fc.array(step, { maxLength: 6 }), (b, n, steps) => {
    let [symbolic, numeric] = ['n', n];
    for (const [[onDims, onNumbers], operand] of steps) {
      symbolic = onDims(symbolic, operand);
      numeric = onNumbers(numeric, evaluate(operand, { b, n }));
      if (symbolic === null) return;
      expect(evaluate(symbolic, { b, n }) + 0).toBe(numeric + 0);
      checked++;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(checked).toBeGreaterThan(1000);
});
