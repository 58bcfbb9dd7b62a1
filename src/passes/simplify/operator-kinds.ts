import type { Node } from '../../ir/node';

/** They change a tensor's shape and leave its elements in order. */
export const RESHAPES = ['Reshape', 'Flatten', 'Squeeze', 'Unsqueeze'];

const RANDOM = /^(Random|Bernoulli|Multinomial|Dropout)/;

/** Dropout does so only in training mode. */
export function drawsRandomNumbers(node: Node): boolean {
  return RANDOM.test(node.op);
}

/** Whether the same inputs are sure to give the same outputs. */
export function isRepeatable(node: Node): boolean {
  return !node.domain && !drawsRandomNumbers(node) && node.subgraphs.length === 0;
}
