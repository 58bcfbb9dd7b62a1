import { attribute } from '../../ir/attribute';
import type { Builder } from '../../ir/builder';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { computeInstead, rulePass } from '../node-rule';
import { forEachPair, sizeAlong } from './attention-core';
import { attentionAround, type Projection } from './match-attention';
import { multiHeadAround } from './match-multi-head';
import { writeMultiHead } from './multi-head';
import { asInt32, isFusable } from './operands';

export const fuseAttention = rulePass({
  id: 'fuse-attention',
  summary: 'Attention layers fused',
  at: ['Softmax'],
  match(softmax, { model, types }) {
    if (![-1, 3].includes(softmax.int('axis') ?? -1) || !isFusable(softmax.input(), types)) return undefined;
    // The form that takes the projections in is the faster one, where it fits.
    const attention = attentionAround(softmax, types);
    if (!attention) {
      const [multiHead, element] = [multiHeadAround(softmax, types), types.element(softmax.input())];
      return multiHead && element && (() => writeMultiHead(model, multiHead, element));
    }
    const { projections, padding, bias, scale, last } = attention;
    const [{ x, heads }] = projections;
    const widths = projections.map(({ weight }) => weight.dims[1]!);
    const inputs = (builder: Builder): (Value | undefined)[] => [
      x,
      builder.constant('qkv_weight', joinedWeights(projections)),
      builder.constant('qkv_bias', joinedBiases(projections)),
      ...(padding || bias ? [padding && asInt32(builder, padding.source, types)] : []),
      ...(bias ? [undefined, forEachPair(builder, bias, sizeAlong(builder, x, 1))] : []),
    ];
    return () =>
      computeInstead(model, last, 'com.microsoft::Attention', inputs, {
        num_heads: attribute.int(heads),
        scale: attribute.float(scale),
        mask_filter_value: padding && attribute.float(padding.fill),
        qkv_hidden_sizes: new Set(widths).size > 1 ? attribute.ints(widths) : undefined,
      });
  },
});

/** Side by side. Worked out when it is read. */
function joinedWeights(projections: readonly Projection[]): Tensor {
  const weights = projections.map(({ weight }) => weight);
  const { type, dims } = weights[0]!;
  const [rows, columns] = [dims[0]!, weights.reduce((sum, weight) => sum + weight.dims[1]!, 0)];
  return Tensor.computed(type, [rows, columns], () => {
    const joined = new Float32Array(rows * columns);
    let start = 0;
    for (const weight of weights) {
      const [values, width] = [weight.floats(), weight.dims[1]!];
      for (let row = 0; row < rows; row++)
        joined.set(values.subarray(row * width, (row + 1) * width), row * columns + start);
      start += width;
    }
    return joined;
  });
}

function joinedBiases(projections: readonly Projection[]): Tensor {
  const values = projections.flatMap(({ weight, bias }) =>
    (bias ?? Tensor.zeros(weight.type, [weight.dims[1]!])).numbers(),
  );
  return Tensor.vector(projections[0]!.weight.type, values);
}
