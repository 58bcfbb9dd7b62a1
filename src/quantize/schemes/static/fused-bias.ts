import { splitOp } from '../../../ir/builder';
import { removeIfUnused } from '../../../ir/edit';
import type { Model } from '../../../ir/model';
import type { Plan } from '../../plan/plan';

export const FUSED_PRODUCT = 'com.microsoft::MatMulIntegerToFloat';

/**
 * ONNX Runtime turns DQ → MatMul into MatMulIntegerToFloat, but leaves the bias to an Add of its own, which costs a
 * transformer about a tenth of its time. This writes that operator directly, bias included.
 */
export function fuseBiases(model: Model, plan: Plan): void {
  for (const { node, weights } of plan.layers.values()) {
    const { scheme, wide } = plan.decisions.get(node) ?? {};
    if (!node.is('MatMul') || scheme !== 'static' || wide) continue;
    const [[input, inputScale, inputZero] = [], [weight, weightScale, weightZero] = []] = node.inputs.map(
      (value) => value?.producer?.inputs,
    );
    const add = node.output().soleUser;
    const bias = add?.is('Add') && add.graph === node.graph ? add.inputs.find((value) => value?.tensor) : undefined;
    const width = weights[0]?.tensor.dims[weights[0].axis];
    if (
      !add ||
      bias?.tensor?.type !== 'float' ||
      bias.tensor.dims.join() !== String(width) ||
      inputZero?.element !== 'uint8' ||
      weightZero?.element !== 'int8'
    )
      continue;
    const former = node.inputs;
    node.setInputs([input, weight, inputScale, weightScale, inputZero, weightZero, bias]);
    node.setOutput(0, add.output());
    Object.assign(node, splitOp(FUSED_PRODUCT));
    for (const unused of [add, ...former]) removeIfUnused(unused);
    model.importDomain(node.domain);
  }
}
