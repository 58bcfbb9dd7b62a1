import { constantValues } from '../../analysis/constants';
import { operatorOf } from '../../ops/operators';
import { eachNode } from '../node-rule';
import type { Pass } from '../pass';

/** A model that ONNX Runtime has optimized holds its weights in operators that have no integer form. */
export const unfuseLayers: Pass = {
  id: 'unfuse-layers',
  summary: "ONNX Runtime's fused layers spelt out",
  run(model) {
    const constants = constantValues(model);
    return eachNode((node, { types }) => {
      if (!node.inputs.slice(0, 2).some((input) => input && constants.has(input))) return false;
      const edit = operatorOf(node).unfuse?.(node, model, (index) => types.shape(node.inputs[index]));
      edit?.();
      return edit !== undefined;
    })(model);
  },
};
