/** Trained scales cannot be widened, so weights that could saturate become uint8, whose kernels cannot. */
import { Subject, type CheckedTarget } from '../../../analysis/checks/rule';
import { pairSumAbove, signedProducts } from '../../../analysis/checks/signed-products';
import { inferTypes } from '../../../analysis/inference/infer-types';
import { Builder } from '../../../ir/builder';
import { constantOf, rewireInput } from '../../../ir/edit';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { LARGEST_PAIR_SUM } from '../../../ops/pairing';
import { isDequantize } from '../../../ops/quantized';

const SHIFT = 128;

/** The weights stand for the same real numbers as before. Returns how many changed. */
export function storeSaturatingAsUnsigned(model: Model, target: CheckedTarget | undefined): number {
  const subject = new Subject({ model, problems: [] }, inferTypes(model), target);
  const weights = signedProducts(subject).flatMap(({ node, input, weight }) =>
    weight && pairSumAbove(LARGEST_PAIR_SUM, weight) ? (storedBehind(node.inputs[input]) ?? []) : [],
  );
  const shiftable = [...new Set(weights)].filter(
    (weight) => !weight.isOutput && weight.users.every(hasFixedParameters),
  );
  for (const weight of shiftable) shift(model, weight);
  return shiftable.length;
}

function storedBehind(operand: Value | undefined): Value | undefined {
  const reader = (operand?.producer?.is('Transpose') ? operand.producer.inputs[0] : operand)?.producer;
  const stored = isDequantize(reader) ? reader?.inputs[0] : undefined;
  return stored?.tensor ? stored : undefined;
}

function hasFixedParameters(node: Node): boolean {
  return isDequantize(node) && node.inputs.every((input) => !input || constantOf(input));
}

function shift(model: Model, weight: Value): void {
  const shifted = (tensor: Tensor): Tensor =>
    Tensor.computed('uint8', tensor.dims, () => Uint8Array.from(tensor.values(), (code) => code + SHIFT));
  const unsigned = Builder.atDefinition(model, weight).constant('unsigned', shifted(weight.tensor!));
  for (const reader of weight.users) {
    const zeroPoint = constantOf(reader.inputs[2]) ?? Tensor.zeros('int8', constantOf(reader.inputs[1])!.dims);
    rewireInput(reader, 2, Builder.before(model, reader).constant('zero_point', shifted(zeroPoint)));
    rewireInput(reader, 0, unsigned);
  }
}
