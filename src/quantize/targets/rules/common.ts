/** What the rules of accelerators are made of. */
import { dequantizedBy } from '../../../analysis/checks/qdq';
import { leadingValues } from '../../../analysis/checks/reading';
import { called, quote, type Rule } from '../../../analysis/checks/rule';
import { constantValues } from '../../../analysis/constants';
import type { Quantization } from '../../../analysis/quantization/parameters';
import { limitsOf } from '../../../ir/element-type';
import type { Shape } from '../../../ir/value-type';
import { isPlainLinear, weightSlotOf } from '../../../ops/operators';
import { isDequantize, isQuantize, quantizedOperator } from '../../../ops/quantized';
import type { DiagnosticCode } from '../../../protocol/diagnostics';

/** A tensor as a Q or a DQ describes it. */
export interface Quantized extends Quantization {
  isConstant: boolean;
  shape: Shape | undefined;
}

/** Says what is wrong and what to do, as the end of a sentence about the tensor. Returns nothing if all is well. */
export type Fault = (tensor: Quantized) => string | false | undefined;

/** Reports the first fault of each quantized tensor, at the first node that describes it. */
export function eachTensor(code: DiagnosticCode, faults: readonly Fault[]): Rule {
  return function* ({ model, quantizations, types }) {
    const constants = constantValues(model);
    const reported = new Set<unknown>();
    for (const quantization of quantizations) {
      const { node, data } = quantization;
      if (!(isQuantize(node) || isDequantize(node)) || reported.has(data)) continue;
      const tensor = { ...quantization, isConstant: constants.has(data), shape: types.shape(data) };
      const fault = faults.map((find) => find(tensor)).find(Boolean);
      if (!fault) continue;
      reported.add(data);
      yield { code, node, value: data, message: `${quote(data.name)} ${fault}.` };
    }
  };
}

/** Its zero point is not in the middle of its type. */
export function isAsymmetric({ type, zeroPoint, measured }: Quantized): boolean {
  if (measured) return false;
  const wanted = type?.startsWith('uint') ? (limitsOf(type).max + 1) / 2 : 0;
  return zeroPoint ? (leadingValues(zeroPoint)?.some((value) => value !== wanted) ?? false) : wanted !== 0;
}

/** The hardware's compiler takes Q/DQ pairs, and none of the operators that compute on integers or scale as they run. */
export function pairsOnly(hardware: string, exceptions: readonly string[] = []): Rule {
  return function* ({ uses }) {
    for (const { node } of uses) {
      const isPair = (isQuantize(node) || isDequantize(node)) && !node.is('DynamicQuantizeLinear');
      if (!quantizedOperator(node) || isPair || node.is(...exceptions)) continue;
      const message = `${called(node)} is not an operator of ${hardware}; quantize the float model for that target, with Q/DQ pairs.`;
      yield { code: 'rejected-by-target', node, message };
    }
  };
}

/** A kernel applies a weight's scales to its sums, so they must follow the output channels. */
export function scalesByOutput(hardware: string): Rule {
  return function* ({ uses, types }) {
    for (const { node } of uses) {
      const slot = isPlainLinear(node) ? weightSlotOf(node) : undefined;
      const weight = slot && dequantizedBy(node.inputs[slot.index], types);
      const rank = weight && types.shape(weight.data)?.length;
      if (!slot || !rank || weight.granularity !== 'channel' || !dequantizedBy(node.inputs[0], types)) continue;
      const axis = (slot.outputAxis + rank) % rank;
      if (weight.axis === axis) continue;
      const message = `The weight of ${called(node)} has scales along axis ${weight.axis}, and ${hardware} needs them along the output channels; quantize it along axis ${axis}.`;
      yield { code: 'rejected-by-target', node, input: slot.index, message };
    }
  };
}

export function oneScalePerActivation(hardware: string): Fault {
  return ({ isConstant, granularity }) =>
    !isConstant &&
    granularity === 'channel' &&
    `is an activation with several scales, and ${hardware} takes one; quantize it per tensor`;
}

/** An NPU's program is compiled for one size of each input. */
export function fixedSizes(hardware: string): Rule {
  return function* ({ model, types }) {
    for (const value of model.graph.requiredInputs) {
      if (types.shape(value)?.every((size) => typeof size === 'number')) continue;
      const message = `The input ${quote(value.name)} has no fixed size, so ${hardware} leaves what depends on it to the CPU; fix it with optimize --dim, or in the session's options.`;
      yield { code: 'risky-on-target', value, message };
    }
  };
}
