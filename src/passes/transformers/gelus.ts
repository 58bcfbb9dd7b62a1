import { geluAround } from '../fuse/gelu';
import { computeInstead, rulePass } from '../node-rule';
import { biased, isFusable } from './operands';

/** The runtime's own Gelu, which needs no newer opset. */
export const fuseRuntimeGelu = rulePass({
  id: 'fuse-gelu',
  summary: 'Written-out Gelus fused',
  at: ['Erf', 'Tanh'],
  match(curve, { model, types }) {
    const gelu = geluAround(curve, types);
    const op = curve.is('Tanh') ? 'com.microsoft::FastGelu' : 'com.microsoft::Gelu';
    return gelu && isFusable(gelu.x, types) ? () => computeInstead(model, gelu.last, op, [gelu.x]) : undefined;
  },
});

export const fuseBiasGelu = rulePass({
  id: 'fuse-bias-gelu',
  summary: 'Gelus fused with the bias before them',
  at: ['Gelu', 'com.microsoft::Gelu', 'com.microsoft::FastGelu'],
  match(gelu, { model, types }) {
    const sum = gelu.inputs[1] ? undefined : biased(gelu.input(), types);
    if (!sum || !isFusable(sum.x, types)) return undefined;
    const isTanh = gelu.op === 'FastGelu' || gelu.string('approximate') === 'tanh';
    return () => computeInstead(model, gelu, `com.microsoft::${isTanh ? 'FastGelu' : 'BiasGelu'}`, [sum.x, sum.bias]);
  },
});
