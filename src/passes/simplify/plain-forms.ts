import { operatorOf } from '../../ops/operators';
import { eachNode } from '../node-rule';
import type { Pass } from '../pass';

/** Integer kernels exist for Add but not Sum, for example, and for Gemm only as A·B + vector. */
export const plainForms: Pass = {
  id: 'plain-forms',
  summary: 'Operators put in the form that has an integer kernel',
  run: eachNode((node, { model, types }) =>
    operatorOf(node).toKernelForm?.(node, model, (index) => types.shape(node.inputs[index])),
  ),
};
