import { freezeOutput } from '../../ir/edit';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Pass } from '../pass';

/** Many exporters keep weights in Constant nodes. As initializers, every later step sees them as weights. */
export const liftConstants: Pass = {
  id: 'lift-constants',
  summary: 'Constant nodes made weights',
  run(model) {
    let count = 0;
    for (const node of model.graph.allNodes()) {
      // A graph must compute its outputs, so those stay nodes.
      const tensor = node.is('Constant') && !node.output().isOutput ? contentOf(node) : undefined;
      if (!tensor) continue;
      freezeOutput(node, 0, tensor);
      node.graph?.remove(node);
      count++;
    }
    // Before IR 4 every initializer had to be an input too.
    if (count) model.irVersion = Math.max(model.irVersion, 4);
    return count;
  },
};

function contentOf(node: Node): Tensor | undefined {
  const [content] = node.attributes.values();
  const integers = (dims: number[], values: readonly (number | bigint)[]): Tensor =>
    Tensor.ofBytes('int64', dims, BigInt64Array.from(values, BigInt));
  switch (content?.kind) {
    case 'tensor':
      return content.value;
    case 'float':
      return Tensor.scalar('float', content.value);
    case 'floats':
      return Tensor.vector('float', content.value);
    case 'int':
      return integers([], [content.value]);
    case 'ints':
      return integers([content.value.length], content.value);
    case 'string':
      return Tensor.ofStrings([], [content.value]);
    case 'strings':
      return Tensor.ofStrings([content.value.length], content.value);
    default:
      return undefined;
  }
}
