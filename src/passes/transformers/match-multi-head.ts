/**
 * Finds softmax(scale·Q·Kᵀ + masks)·V over heads, wherever Q, K and V come from: a packed projection, another
 * sequence, or a cache that they are appended to.
 */
import type { Types } from '../../analysis/inference/infer-types';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import { permutationOf } from '../axes';
import { otherInput, scalarOf } from '../fuse/formula';
import {
  BY_HEAD,
  BY_HEAD_TRANSPOSED,
  HIDING,
  leadsToProduct,
  mixAfter,
  MOST_STEPS,
  pastNanGuard,
  scaledBy,
} from './attention-core';
import { contentReader, hasSameTokens, mayBeEqual } from './operands';

export interface Operand {
  /** [batch, tokens, heads, size] */
  cut: Value;
  scale: number;
  /** The Concat that appends it to the earlier tokens, which are its first input. */
  cache?: Node;
  /** Nothing but this attention reads more than the shape of what the `cache` gives. */
  ownsCache?: boolean;
}

/** Something that is added to the scores; or, with a `fill`, the condition of a Where that hides some. */
export interface Mask {
  value: Value;
  fill?: { constant: Value; whereTrue: boolean };
}

export interface MultiHead {
  operands: [query: Operand, key: Operand, value: Operand];
  heads: number;
  size: number;
  scale: number;
  masks: Mask[];
  /** A query that sees no key gives zeros, where the Softmax alone would give NaN. */
  isGuarded: boolean;
  /** Gives the result as [batch, tokens, heads, size]. */
  turn: Node;
}

export function multiHeadAround(softmax: Node, types: Types): MultiHead | undefined {
  const weights = pastNanGuard(softmax.output());
  const [scores, after] = [scoresOf(softmax.input(), types), mixAfter(weights)];
  if (!scores || !after) return undefined;
  const query = operandOf(scores.product.input(0), BY_HEAD, types);
  const key = operandOf(scores.product.input(1), BY_HEAD_TRANSPOSED, types);
  const value = operandOf(after.mix.input(1), BY_HEAD, types);
  if (!query || !key || !value || query.cache || Boolean(key.cache) !== Boolean(value.cache) || value.scale !== 1)
    return undefined;

  // The operator broadcasts neither batches nor heads.
  const [batch, , heads, size] = shapeOf(query.cut, types) ?? [];
  const fits = ({ cut }: Operand): boolean => {
    const shape = shapeOf(cut, types);
    return shape?.length === 4 && mayBeEqual(shape[0], batch) && shape[2] === heads && shape[3] === size;
  };
  const scale = scores.scale * query.scale * key.scale;
  if (typeof heads !== 'number' || typeof size !== 'number' || ![query, key, value].every(fits) || !(scale > 0))
    return undefined;

  const { masks } = scores;
  const isGuarded = weights !== softmax.output() && masks.length > 0;
  const takes = (mask: Mask): boolean => {
    const shape = types.shape(mask.value);
    return shape !== undefined && shape.length <= 4 && (!isGuarded || (shape.at(-3) ?? 1) === 1);
  };
  return masks.every(takes)
    ? { operands: [query, key, value], heads, size, scale, masks, isGuarded, turn: after.turn }
    : undefined;
}

/** Exports write the number of heads as -1, which inference cannot work out once it has lost the number of tokens. */
function shapeOf(cut: Value, types: Types): Shape | undefined {
  const [shape, whole] = [
    types.shape(cut),
    cut.producer?.is('Reshape') ? types.shape(cut.producer.input()) : undefined,
  ];
  if (shape?.length !== 4 || whole?.length !== 3 || !hasSameTokens(whole, shape)) return shape;
  const [batch = null, tokens = null, heads, size] = shape;
  const count = Number(whole[2]) / Number(size);
  return typeof heads !== 'number' && Number.isInteger(count) && count > 0
    ? [batch, tokens, count, Number(size)]
    : shape;
}

function scoresOf(start: Value, types: Types): { product: Node; scale: number; masks: Mask[] } | undefined {
  const masks: Mask[] = [];
  let scale = 1;
  let value: Value | undefined = start;
  for (let step = 0; step <= MOST_STEPS && value && contentReader(value); step++) {
    const node: Node | undefined = value.producer;
    if (node?.is('MatMul')) return { product: node, scale, masks };
    const scaled = scaledBy(node, types);
    if (scaled) {
      scale *= scaled.factor;
      value = scaled.x;
    } else if (node?.is('Add') && scale === 1) {
      value = node.inputs.find((input) => leadsToProduct(input));
      const added = otherInput(node, value);
      if (!added) return undefined;
      masks.push({ value: added });
    } else if (node?.is('Where') && scale === 1) {
      const filled = scalarOf(node.inputs[1]) === undefined ? 2 : 1;
      if ((scalarOf(node.inputs[filled]) ?? 0) > HIDING) return undefined;
      masks.push({ value: node.input(0), fill: { constant: node.input(filled), whereTrue: filled === 1 } });
      value = node.inputs[3 - filled];
    } else {
      return undefined;
    }
  }
  return undefined;
}

/** Follows a value whose axes are in `order` back to where it was cut into heads. */
function operandOf(start: Value, order: string, types: Types): Operand | undefined {
  const found: Omit<Operand, 'cut'> = { scale: 1 };
  let [value, axes] = [start, order.split(',').map(Number)];
  let isPrivate = true;
  while (axes.join() !== '0,1,2,3') {
    const node = value.producer;
    const scaled = found.cache ? undefined : scaledBy(node, types);
    const hasOneReader = value.readers.size === 1 && !value.isOutput;
    if (scaled) {
      found.scale *= scaled.factor;
      value = scaled.x;
    } else if (node?.is('Transpose')) {
      const [permutation = [], after] = [permutationOf(node, types), axes];
      axes = [0, 1, 2, 3].map((axis) => after[permutation.indexOf(axis)] ?? NaN);
      value = node.input();
    } else if (!found.cache && axes.join() === BY_HEAD && appendsTokens(node)) {
      Object.assign(found, {
        cache: node,
        ownsCache: isPrivate && [...value.readers].filter((reader) => !isWholeShape(reader)).length === 1,
      });
      value = node.input(1);
    } else {
      return undefined;
    }
    isPrivate &&= hasOneReader;
  }
  return { ...found, cut: value };
}

export function isWholeShape(node: Node): boolean {
  return node.is('Shape') && node.attributes.size === 0;
}

function appendsTokens(node: Node | undefined): node is Node {
  return node !== undefined && node.is('Concat') && node.inputs.length === 2 && [2, -2].includes(node.int('axis') ?? 0);
}
