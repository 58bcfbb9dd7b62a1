import type { Node } from '../../ir/node';

/** They change a tensor's shape and leave its elements in order. */
export const RESHAPES = ['Reshape', 'Flatten', 'Squeeze', 'Unsqueeze'];

const RANDOM = /^(Random|Bernoulli|Multinomial|Dropout)/;

/** Whether the same inputs are sure to give the same outputs. */
export function isRepeatable(node: Node): boolean {
  return !node.domain && !RANDOM.test(node.op) && node.subgraphs.length === 0;
}
