import { tensorOfConstant } from '../../ir/constant-node';
import { freezeOutput } from '../../ir/edit';
import { IR_OF_UNLISTED_WEIGHTS } from '../../onnx/ir-version';
import type { Pass } from '../pass';

/** Many exporters keep weights in Constant nodes. As initializers, every later step sees them as weights. */
export const liftConstants = {
  id: 'lift-constants',
  summary: 'Constant nodes made weights',
  run(model) {
    let count = 0;
    for (const node of model.graph.allNodes()) {
      const tensor = tensorOfConstant(node);
      // A graph must compute its outputs, so those stay nodes.
      if (!tensor || node.output().isOutput) continue;
      freezeOutput(node, 0, tensor);
      node.graph?.remove(node);
      count++;
    }
    if (count) model.irVersion = Math.max(model.irVersion, IR_OF_UNLISTED_WEIGHTS);
    return count;
  },
} satisfies Pass;
