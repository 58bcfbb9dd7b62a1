import { elementFacts } from '../../ir/element-type';
import { fuseGelu } from '../../passes/fuse/gelu';
import { fuseL2Norm } from '../../passes/fuse/l2-norm';
import { fuseLayerNorm } from '../../passes/fuse/layer-norm';
import type { Target } from '../plan/target';
import { everyOperator } from './every-operator';
import { QNN_RULES } from './rules/qnn';

/** Qualcomm's NPUs. */
export const qnn: Target = {
  ...everyOperator,
  name: 'qnn',
  // Per channel for MatMul too: the runtime's own configuration avoids that, but its provider and the compiler take it.
  defaults: { symmetric: false, perChannel: true, activationProducts: true },
  runsHere: false,
  rules: QNN_RULES,
  widensForGoal: true,
  oneWidthPerOperator: true,
  tablesAsActivations: true,
  // Written out, these operators would lose precision at every step, so an NPU needs them whole.
  passes: [fuseLayerNorm, fuseGelu, fuseL2Norm],

  conflict({ activations, weights, perChannel }) {
    if (activations.type.endsWith('int8') && weights.type.endsWith('int16'))
      return 'QNN has no kernels for 16-bit weights with 8-bit activations; add --mode int16.';
    return perChannel && !weights.symmetric
      ? 'QNN takes per-channel weights only if they are symmetric; add --no-per-channel or --symmetric-weights.'
      : undefined;
  },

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
