import type { Target } from '../plan/target';
import { everyOperator } from './every-operator';
import { VITIS_RULES } from './rules/vitis';

/** AMD's NPUs. */
export const vitis: Target = {
  ...everyOperator,
  name: 'vitis',
  // As in Quark's XINT8 configuration: uint8 around 128.
  defaults: { symmetric: true, activationType: 'uint8', perChannel: false, activationProducts: true, powerOfTwo: true },
  runsHere: false,
  rules: VITIS_RULES,
  fusesRelu: true,
  takesOperators: true,
  // Seven bits would round most probabilities to zero, and these NPUs leave a Softmax to the CPU in any case.
  choose: (survey, layers, allowed, explain, takesAll) =>
    everyOperator.choose(survey, layers, (node) => allowed(node) && !node.is('Softmax'), explain, takesAll),
};
