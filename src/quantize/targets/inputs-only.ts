import type { Placement } from '../plan/target';

/** Q/DQ pairs on the inputs of layers and nowhere else, as FP8 has them on every target. */
export const inputsOnly: Placement = {
  everyOperator: false,
  integerBias: false,
  dynamicKernels: false,
  refuses: ({ kind }) => (kind === 'embedding' ? 'embedding tables stay float for this target' : undefined),
  choose: (_, layers) => new Set(layers),
  mark: (node, pairs) => void pairs.readAll(node),
};
