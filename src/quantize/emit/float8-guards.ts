import { clipBounds } from '../../analysis/clip-bounds';
import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { movesData } from '../placement/operators';

/**
 * The CPU provider's optimizer takes FP8 pairs for integer ones. It fuses a layer whose inputs are all dequantized,
 * and moves a Q up through data movement, into kernels that refuse FP8; and it drops a Relu before a Q, which gives
 * wrong results. A Max of one input computes nothing, and in those places keeps it from all three.
 */
export function guardFloat8(model: Model): void {
  for (const node of model.graph.allNodes()) {
    const isLayer = node.is('Conv', 'ConvTranspose', 'Gemm', 'MatMul') && node.input().producer?.is('DequantizeLinear');
    if (isLayer || (node.is('QuantizeLinear') && isRewrittenAbout(node.input().producer))) {
      node.setInput(0, Builder.before(model, node, node.input().name).op('Max', [node.input()]));
    }
  }
}

function isRewrittenAbout(producer: Node | undefined): boolean {
  return producer !== undefined && (movesData(producer) || clipBounds(producer) !== undefined);
}
