/** What every form of attention has around its Softmax. */
import type { Types } from '../../analysis/inference/infer-types';
import { attribute } from '../../ir/attribute';
import type { Builder } from '../../ir/builder';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { scalarFor, scalarOf } from '../fuse/formula';
import { contentReader } from './operands';

/** [batch, heads, tokens, size], in terms of [batch, tokens, heads, size]. */
export const BY_HEAD = '0,2,1,3';
export const BY_HEAD_TRANSPOSED = '0,2,3,1';
/** After a score this low, the softmax is exactly 0. */
export const HIDING = -1000;
/** Between the product of queries and keys and the Softmax. */
export const MOST_STEPS = 4;

/** The product of `weights` and the values, and the Transpose that brings each token's heads together again. */
export function mixAfter(weights: Value): { mix: Node; turn: Node } | undefined {
  const mix = contentReader(weights);
  const turn = mix?.is('MatMul') && mix.inputs[0] === weights ? contentReader(mix.output()) : undefined;
  return mix && turn?.is('Transpose') && turn.ints('perm')?.join() === BY_HEAD ? { mix, turn } : undefined;
}

/** Tells the scores from the mask that is added to them. */
export function leadsToProduct(value: Value | undefined, steps = MOST_STEPS): boolean {
  const node = value?.producer;
  if (node?.is('MatMul')) return !node.inputs[1]?.tensor;
  return (
    steps > 0 &&
    Boolean(node?.is('Add', 'Mul', 'Div', 'Where') && node.inputs.some((input) => leadsToProduct(input, steps - 1)))
  );
}

export function scaledBy(node: Node | undefined, types: Types): { x: Value; factor: number } | undefined {
  if (!node?.is('Mul', 'Div')) return undefined;
  const side = node.is('Mul') && scalarOf(node.inputs[0]) !== undefined ? 0 : 1;
  const x = node.input(1 - side);
  const constant = scalarFor(x, node.inputs[side], types);
  return constant === undefined ? undefined : { x, factor: node.is('Div') ? 1 / constant : constant };
}

/** Passes Where(IsNaN(p), 0, p). */
export function pastNanGuard(value: Value): Value {
  const guard = value.users.find((user) => user.is('IsNaN'))?.output().soleUser;
  const isGuard = guard?.is('Where') && guard.inputs[2] === value && scalarOf(guard.inputs[1]) === 0;
  return guard && isGuard && value.readers.size === 2 && !value.isOutput ? guard.output() : value;
}

export function sizeAlong(builder: Builder, value: Value, axis: number): Value {
  return builder.op('Shape', [value], { start: attribute.int(axis), end: attribute.int(axis + 1) });
}

/** The runtime's operators broadcast a bias over batch and heads, but want an entry for each query and key. */
export function forEachPair(builder: Builder, bias: Value, queries: Value, keys = queries): Value {
  const ones = builder.constant('ones', Tensor.vector('int64', [1, 1]));
  return builder.op('Expand', [bias, builder.op('Concat', [ones, queries, keys], { axis: attribute.int(0) })]);
}
