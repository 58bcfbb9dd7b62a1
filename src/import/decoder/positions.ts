/** What follows from the lengths and the mask, and serves all layers. */
import { attribute } from '../../ir/attribute';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Rope } from './rope';
import type { Scope } from './scope';

export interface Lengths {
  /** [batch, total], with 0 at padding. */
  mask: Value;
  /** Scalars: the tokens of this step, and those together with the cached ones. */
  fresh: Value;
  total: Value;
}

export function lengthsOf(scope: Scope, ids: Value, mask: Value): Lengths {
  const lengthOf = (value: Value): Value => scope.op('Gather', [scope.op('Shape', [value]), 1]);
  return { mask, fresh: lengthOf(ids), total: lengthOf(mask) };
}

/** The columns of a [batch, total] value that belong to this step. */
export function freshPart(scope: Scope, value: Value, { fresh, total }: Lengths): Value {
  const [start, end] = [scope.op('Sub', [total, fresh]), total].map((scalar) => scope.op('Unsqueeze', [scalar, [0]]));
  return scope.op('Slice', [value, start, end, [1]]);
}

export function sumOfRows(scope: Scope, value: Value): Value {
  return scope.op('ReduceSum', [value, [1]], { keepdims: attribute.int(0) });
}

/**
 * The cosines and sines of every position so far, each [total, pairs]. Stored, they would take tens of megabytes for
 * a long context, and could not follow a scaling that depends on the length.
 */
export function rotationTables(scope: Scope, rope: Rope, lengths: Lengths): Value[] {
  const positions = scope.cast(scope.op('Range', [0, lengths.total, 1]), 'float');
  const angles = scope.op('Mul', [scope.op('Unsqueeze', [positions, [1]]), frequenciesOf(scope, rope, lengths)]);
  const tables = ['Cos', 'Sin'].map((op) => scope.op(op, [angles]));
  const gain = rope.gain === 1 ? undefined : scope.float('gain', rope.gain);
  return gain ? tables.map((table) => scope.op('Mul', [table, gain])) : tables;
}

function frequenciesOf(scope: Scope, { frequencies, beyond }: Rope, { mask }: Lengths): Value {
  const vector = (name: string, values: number[]): Value => scope.stored(name, Tensor.vector('float', values));
  const usual = vector('frequencies', frequencies);
  if (!beyond) return usual;
  const longest = scope.op('ReduceMax', [sumOfRows(scope, mask)]);
  if ('frequencies' in beyond) {
    const isLong = scope.op('Greater', [longest, beyond.length]);
    return scope.op('Where', [isLong, vector('long_frequencies', beyond.frequencies), usual]);
  }
  // The slowest pair is slowed by the whole stretch, the fastest not at all, and the others geometrically.
  const excess = scope.cast(scope.op('Max', [scope.op('Sub', [longest, beyond.length]), 0]), 'float');
  const growth = scope.op('Mul', [excess, scope.float('rate', beyond.factor / beyond.length)]);
  const stretch = scope.op('Add', [growth, scope.float('one', 1)]);
  const exponents = frequencies.map((_, pair) => -pair / Math.max(1, frequencies.length - 1));
  return scope.op('Mul', [usual, scope.op('Pow', [stretch, vector('exponents', exponents)])]);
}
