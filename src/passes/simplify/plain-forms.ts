import type { Shape } from '../../ir/value-type';
import { operatorOf } from '../../ops/operators';
import { lazyTypes } from '../lazy-types';
import type { Pass } from '../pass';

/** Integer kernels exist for Add but not Sum, for example, and for Gemm only as A·B + vector. */
export const plainForms: Pass = {
  id: 'plain-forms',
  summary: 'Operators put in the form that has an integer kernel',
  run(model) {
    const types = lazyTypes(model);
    let count = 0;
    for (const node of model.graph.allNodes()) {
      const input = (index: number): Shape | undefined => types.shape(node.inputs[index]);
      if (operatorOf(node).toKernelForm?.(node, model, input)) count++;
    }
    return count;
  },
};
