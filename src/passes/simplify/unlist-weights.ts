import { IR_OF_UNLISTED_WEIGHTS } from '../../onnx/ir-version';
import type { Pass } from '../pass';

/** An initializer that is also an input could be overridden, so the runtime would neither fold nor fuse it. */
export const unlistWeights: Pass = {
  id: 'unlist-weights',
  summary: 'Weights that were also listed as inputs, now weights only',
  run(model) {
    const { graph } = model;
    const count = graph.inputs.length - graph.requiredInputs.length;
    graph.setInputs(graph.requiredInputs);
    if (count) model.irVersion = Math.max(model.irVersion, IR_OF_UNLISTED_WEIGHTS);
    return count;
  },
};
