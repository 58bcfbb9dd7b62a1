import { elementFacts } from '../../ir/element-type';
import { fuseGelu } from '../../passes/fuse/gelu';
import { fuseL2Norm } from '../../passes/fuse/l2-norm';
import { fuseLayerNorm } from '../../passes/fuse/layer-norm';
import type { Target } from '../plan/target';
import { everyOperator } from './every-operator';

/** Qualcomm's NPUs. */
export const qnn: Target = {
  ...everyOperator,
  name: 'qnn',
  defaults: { symmetric: false, perChannel: true, activationProducts: true },
  runsHere: false,
  widensForGoal: true,
  // Written out, these operators would lose precision at every step, so an NPU needs them whole.
  passes: [fuseLayerNorm, fuseGelu, fuseL2Norm],

  opsetNeeds(model) {
    const ops = new Set(model.allGraphs().flatMap((graph) => graph.nodeList().map(({ op }) => op)));
    return [
      ...(ops.has('ReduceMean') && ops.has('Sqrt') ? [{ opset: 17, reason: 'LayerNormalization' }] : []),
      ...(ops.has('Erf') || (ops.has('Tanh') && ops.has('Mul')) ? [{ opset: 20, reason: 'Gelu' }] : []),
    ];
  },

  /** The grids that Qualcomm's kernels require. */
  fixedRange(node, { type, symmetric }) {
    const step = 2 ** -elementFacts(type).bits;
    if (symmetric) return undefined;
    if (node.is('Sigmoid')) return { min: 0, max: 1 - step };
    return node.is('Tanh') ? { min: -1, max: 1 - 2 * step } : undefined;
  },
};
