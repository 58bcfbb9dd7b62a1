/** Writes attention as the runtime's MultiHeadAttention, which leaves the projections where they are. */
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { removeIfUnused } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { cast } from '../cast';
import { computeInstead } from '../node-rule';
import { forEachPair, sizeAlong } from './attention-core';
import { isWholeShape, type Mask, type MultiHead, type Operand } from './match-multi-head';

const sizes = (builder: Builder, ...dims: number[]): Value => builder.constant('shape', Tensor.vector('int64', dims));
const FIRST_AXIS = { axis: attribute.int(0) };

export function writeMultiHead(model: Model, attention: MultiHead, element: ElementType): void {
  const { operands, heads, size, scale, masks, isGuarded, turn } = attention;
  const [query, key, value] = operands;
  const builder = Builder.before(model, turn);
  const zero = builder.constant('zero', Tensor.scalar(element, 0));
  const joined = operands.map(({ cut }) => builder.op('Reshape', [cut, sizes(builder, 0, 0, heads * size)]));

  let bias =
    masks.length > 0 ? forEachPair(builder, sumOf(builder, masks, zero), ...lengthsOf(builder, query, key)) : undefined;
  const seesAny = bias && isGuarded ? seesAnyKey(builder, bias, element) : undefined;
  if (seesAny) bias = builder.op('Where', [seesAny, bias, zero]);

  const caches = [key, value].flatMap(({ cache, ownsCache, cut }) => (cache ? [{ cache, ownsCache, cut }] : []));
  for (const { cache, cut } of caches) sizeWithout(model, cache, cut);
  // A cache that others read is still made for them, since they may come before this node.
  const presents = caches.map(({ cache, ownsCache }) => (ownsCache ? cache.output() : builder.value('present')));
  const optional = [undefined, undefined, bias, ...caches.map(({ cache }) => cache.input(0))];
  let result = builder.value('attended');
  builder.node(
    'com.microsoft::MultiHeadAttention',
    bias || caches.length > 0 ? [...joined, ...optional] : joined,
    [result, ...presents],
    {
      num_heads: attribute.int(heads),
      scale: attribute.float(scale),
    },
  );
  if (seesAny) {
    const byToken = builder.op('Reshape', [seesAny, sizes(builder, 0, -1, 1)]);
    result = builder.op('Mul', [result, cast(builder, byToken, element)]);
  }
  computeInstead(model, turn, 'Reshape', [result, sizes(builder, 0, 0, heads, size)]);
  for (const { cache } of caches) removeIfUnused(cache);
}

/** A mask may be sized by the cache, which the operator gives only after it has read that mask. */
function sizeWithout(model: Model, cache: Node, cut: Value): void {
  for (const reader of cache.output().users.filter(isWholeShape))
    computeInstead(model, reader, 'Add', (builder) => [
      builder.op('Shape', [cache.input(0)]),
      builder.op('Concat', [sizes(builder, 0, 0), sizeAlong(builder, cut, 1), sizes(builder, 0)], FIRST_AXIS),
    ]);
}

function sumOf(builder: Builder, masks: readonly Mask[], zero: Value): Value {
  const terms = masks.map(({ value, fill }) =>
    fill ? builder.op('Where', fill.whereTrue ? [value, fill.constant, zero] : [value, zero, fill.constant]) : value,
  );
  return terms.reduce((sum, term) => builder.op('Add', [sum, term]));
}

function lengthsOf(builder: Builder, query: Operand, { cut, cache }: Operand): [queries: Value, keys: Value] {
  const added = sizeAlong(builder, cut, 1);
  return [
    sizeAlong(builder, query.cut, 1),
    cache ? builder.op('Add', [sizeAlong(builder, cache.input(0), 2), added]) : added,
  ];
}

/** [batch, 1, queries, 1]. False where all keys are hidden, as they are from the padding before a prompt. */
function seesAnyKey(builder: Builder, bias: Value, element: ElementType): Value {
  const highest =
    builder.model.opset < 18
      ? builder.op('ReduceMax', [bias], { axes: attribute.ints([3]) })
      : builder.op('ReduceMax', [bias, sizes(builder, 3)]);
  return builder.op('Greater', [highest, builder.constant('hidden', Tensor.scalar(element, -Infinity))]);
}
