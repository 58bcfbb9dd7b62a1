import type { Target } from '../plan/target';
import { everyOperator } from './every-operator';

/** AMD's NPUs. */
export const vitis: Target = {
  ...everyOperator,
  name: 'vitis',
  defaults: { symmetric: true, perChannel: false, activationProducts: true, powerOfTwo: true },
  runsHere: false,
  fusesRelu: true,
  // Seven bits would round most probabilities to zero, and these NPUs leave a Softmax to the CPU in any case.
  choose: (survey, layers, allowed, explain) =>
    everyOperator.choose(survey, layers, (node) => allowed(node) && !node.is('Softmax'), explain),
};
