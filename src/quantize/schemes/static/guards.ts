/** A Max of one input computes nothing, and keeps ONNX Runtime's optimizer from seeing a pattern across it. */
import { Subject } from '../../../analysis/checks/rule';
import { signedProducts } from '../../../analysis/checks/signed-products';
import { clipBounds } from '../../../analysis/clip-bounds';
import { inferTypes } from '../../../analysis/inference/infer-types';
import { Builder } from '../../../ir/builder';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { isPlainLinear, keepsQuantization } from '../../../ops/operators';
import type { Plan } from '../../plan/plan';

/**
 * The CPU provider's optimizer takes FP8 pairs for integer ones. It fuses a layer whose inputs are all dequantized,
 * and moves a Q up through data movement, into kernels that refuse FP8; and it drops a Relu before a Q, which gives
 * wrong results.
 */
export function guardFloat8(model: Model): void {
  for (const node of model.graph.allNodes()) {
    const isLayer = isPlainLinear(node) && node.input().producer?.is('DequantizeLinear');
    if (isLayer || (node.is('QuantizeLinear') && isRewrittenAbout(node.input().producer))) {
      guardInput(model, node);
    }
  }
}

function isRewrittenAbout(producer: Node | undefined): boolean {
  return producer !== undefined && (keepsQuantization(producer) || clipBounds(producer) !== undefined);
}

/**
 * The runtime fuses any operator between a DQ and a Q, and quantizes its float weights for that as it loads, with one
 * scale for all channels. A layer that was meant to compute in float would end up coarser than any other.
 */
export function guardFloatNodes(model: Model, plan: Plan): void {
  for (const [node, { scheme }] of plan.decisions) {
    if (scheme === 'static' || !node.inputs[0]?.producer?.is('DequantizeLinear')) continue;
    let next = node.outputs[0]?.soleUser;
    // A MatMul and its Add become a Gemm first.
    if (node.is('MatMul') && next?.is('Add')) next = next.output().soleUser;
    while (next && (clipBounds(next) ?? keepsQuantization(next))) next = next.output().soleUser;
    if (next?.is('QuantizeLinear')) guardInput(model, node);
  }
}

/**
 * On x86 the runtime turns an int8 activation with one reader into uint8, and leaves one with several as it is. A product
 * of the two kinds would saturate, and no scale can bound an activation, so it is kept from becoming an integer kernel.
 */
export function guardSignedProducts(model: Model): void {
  for (const { node, weight } of signedProducts(
    new Subject({ model, problems: [] }, inferTypes(model), { runsHere: true }),
  ))
    if (!weight) guardInput(model, node);
}

function guardInput(model: Model, node: Node): void {
  node.setInput(0, Builder.before(model, node, node.input().name).op('Max', [node.input()]));
}
