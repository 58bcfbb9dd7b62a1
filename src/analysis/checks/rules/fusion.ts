/** A layer whose input and weight are both quantized is meant to become one integer kernel. */
import { layerAt, type Layer } from '../fusion/layer';
import { DANGERS, HINDRANCES } from '../fusion/obstacles';
import { intendedHardware } from '../hardware';
import { leadingValues } from '../reading';
import { called, type Finding, type Subject } from '../rule';

export function* fusion({ model, uses, types }: Subject): Iterable<Finding> {
  const hardware = intendedHardware(model);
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

/** TensorRT quantizes inputs only, on purpose, and takes no unsigned or asymmetric input and no int32 bias. */
function isPlacedForCpu({ input, bias }: Layer): boolean {
  return input.type === 'uint8' || bias?.type === 'int32' || Boolean(leadingValues(input.zeroPoint)?.[0]);
}
