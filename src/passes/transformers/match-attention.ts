/** Finds softmax(scale·Q·Kᵀ + mask)·V over heads, where Q, K and V are projections of one tensor. */
import type { Types } from '../../analysis/inference/infer-types';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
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
import { biased, contentReader, hasSameTokens } from './operands';
import { paddingMaskOf } from './padding-mask';

export interface Projection {
  x: Value;
  weight: Tensor;
  bias?: Tensor;
  heads: number;
  /** Constant factors on the way. */
  scale: number;
}

interface Scores {
  product: Node;
  scale: number;
  /** The model input that marks padding with 0, and what is added to the scores there. */
  padding?: { source: Value; fill: number };
  /** Anything else that is added, such as a causal mask or a position bias. */
  bias?: Value;
}

export interface Attention extends Omit<Scores, 'product'> {
  projections: [query: Projection, key: Projection, value: Projection];
  /** The Reshape that joins the heads again. */
  last: Node;
}

const LOWEST_FLOAT = -3.4028234663852886e38;

export function attentionAround(softmax: Node, types: Types): Attention | undefined {
  const scores = scoresOf(softmax.input(), types);
  if (!scores) return undefined;
  // Only a mask other than padding can hide a whole row, which is what a guard against NaN is for.
  const weights = scores.bias ? softmax.output() : pastNanGuard(softmax.output());
  const { mix, turn } = mixAfter(weights) ?? {};
  const last = turn && contentReader(turn.output());
  if (!mix || !last?.is('Reshape')) return undefined;

  const query = projectionOf(scores.product.input(0), BY_HEAD, types);
  const key = projectionOf(scores.product.input(1), BY_HEAD_TRANSPOSED, types);
  const value = projectionOf(mix.input(1), BY_HEAD, types);
  if (!query || !key || !value || value.scale !== 1) return undefined;
  if ([key, value].some(({ x, heads }) => x !== query.x || heads !== query.heads)) return undefined;
  const [tokens, joined] = [types.shape(query.x), types.shape(last.output())];
  if (joined?.length !== 3 || !hasSameTokens(tokens, joined)) return undefined;
  const scale = scores.scale * query.scale * key.scale;
  if (!(scale > 0) || (scores.padding && !coversTokens(types.shape(scores.padding.source), tokens))) return undefined;
  return { ...scores, scale, projections: [query, key, value], last };
}

function scoresOf(start: Value, types: Types): Scores | undefined {
  const found: Omit<Scores, 'product'> = { scale: 1 };
  let value: Value | undefined = start;
  for (let step = 0; step <= MOST_STEPS && value && contentReader(value); step++) {
    const node: Node | undefined = value.producer;
    if (node?.is('MatMul')) return { ...found, product: node };
    const scaled = scaledBy(node, types);
    if (scaled) {
      found.scale *= scaled.factor;
      value = scaled.x;
    } else if (node?.is('Add') && found.scale === 1) {
      value = node.inputs.find((input) => leadsToProduct(input));
      const added = otherInput(node, value);
      const mask = added && paddingMaskOf(added, types);
      if (mask && !found.padding && mask.token === 0 && mask.padding <= HIDING) {
        found.padding = { source: mask.source, fill: Math.max(mask.padding, LOWEST_FLOAT) };
      } else if (!found.bias && (types.shape(added)?.length ?? Infinity) <= 4) {
        found.bias = added;
      } else {
        return undefined;
      }
    } else if (node?.is('Where') && found.scale === 1 && !found.padding) {
      const filled = scalarOf(node.inputs[1]) === undefined ? 2 : 1;
      const [fill = 0, mask] = [scalarOf(node.inputs[filled]), paddingMaskOf(node.input(0), types)];
      if (fill > HIDING || mask?.padding !== 2 - filled || mask.token !== filled - 1) return undefined;
      found.padding = { source: mask.source, fill: Math.max(fill, LOWEST_FLOAT) };
      value = node.inputs[3 - filled];
    } else {
      return undefined;
    }
  }
  return undefined;
}

/** Matches x·W + b, cut into heads and put in `order`, with constant factors anywhere after the bias. */
function projectionOf(start: Value, order: string, types: Types): Projection | undefined {
  let [value, scale] = [start, 1];
  const next = (): Node | undefined => {
    for (let step; contentReader(value) && (step = scaledBy(value.producer, types)); value = step.x)
      scale *= step.factor;
    return contentReader(value) && value.producer;
  };
  let axes = [0, 1, 2, 3];
  let node = next();
  for (; node?.is('Transpose'); node = next()) {
    const permutation = permutationOf(node, types) ?? [];
    axes = axes.map((axis) => permutation[axis] ?? NaN);
    value = node.input();
  }
  if (!node?.is('Reshape') || axes.join() !== order) return undefined;
  const cut = types.shape(value);
  value = node.input();
  if (!next()) return undefined;
  const sum = biased(value, types);
  value = sum?.x ?? value;
  const product = contentReader(value) && value.producer;
  const weight = product?.is('MatMul') ? product.inputs[1]?.tensor : undefined;
  if (!product || weight?.dims.length !== 2 || cut?.length !== 4) return undefined;
  const [x, width, [, , count, size]] = [product.input(), weight.dims[1]!, cut];
  const heads = typeof count === 'number' ? count : width / Number(size);
  const isWhole =
    Number.isInteger(width / heads) && Number.isInteger(heads) && (size === null || size === width / heads);
  if (!isWhole || types.shape(x)?.length !== 3 || !hasSameTokens(types.shape(x), cut)) return undefined;
  return { x, weight, bias: sum?.bias.tensor, heads, scale };
}

/** The fused operator does not broadcast its mask. Exports often name the sizes of each input differently. */
function coversTokens(mask: Shape | undefined, tokens: Shape | undefined): boolean {
  return [0, 1].every((axis) => typeof mask?.[axis] !== 'number' || mask[axis] === tokens?.[axis]);
}
