/** A layer whose input and weight are both quantized is meant to become one integer kernel. */
import { isPlacedForCpu, layerAt } from '../fusion/layer';
import { DANGERS, HINDRANCES } from '../fusion/obstacles';
import { called, type Finding, type Subject } from '../rule';

export function* fusion({ hardware, uses, types }: Subject): Iterable<Finding> {
  if (hardware === 'accelerator') return;
  const layers = uses.flatMap(({ node }) => layerAt(node, types) ?? []);
  const obstacles = hardware === 'cpu' || layers.some(isPlacedForCpu) ? [...DANGERS, ...HINDRANCES] : DANGERS;
  for (const layer of layers) {
    const obstacle = obstacles.map((find) => find(layer)).find(Boolean);
    if (!obstacle) continue;
    const message = `${called(layer.node)} will not fuse with its Q/DQ into a working integer kernel, because ${obstacle}.`;
    yield { code: 'will-not-fuse', node: layer.node, message };
  }
}
