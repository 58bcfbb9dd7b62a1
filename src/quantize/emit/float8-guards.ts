import { clipBounds } from '../../analysis/clip-bounds';
import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { movesData } from '../placement/operators';

/**
 * The CPU provider's optimizer takes FP8 pairs for integer ones. It fuses a layer whose inputs are all dequantized
 * into a kernel that refuses FP8, so the model fails to load; and it drops a Relu before a Q, so the results are
 * wrong. A Max of one input computes nothing, and in those two places keeps it from both.
 */
export function guardFloat8(model: Model): void {
  for (const node of model.graph.allNodes()) {
    const isLayer = node.is('Conv', 'ConvTranspose', 'Gemm', 'MatMul') && node.input().producer?.is('DequantizeLinear');
    if (isLayer || (node.is('QuantizeLinear') && followsClip(node))) {
      node.setInput(0, Builder.before(model, node, node.input().name).op('Max', [node.input()]));
    }
  }
}

function followsClip(node: Node): boolean {
  let source = node.input().producer;
  while (source && movesData(source)) source = source.input().producer;
  return clipBounds(source) !== undefined;
}
