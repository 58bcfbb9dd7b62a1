import type { LevelNet, Vertex } from './level';
import { position } from './order';

const LABEL_GAP = 10;
const PORT_MARGIN = 14;
const BARE_PORT_STEP = 8;
/** The most that a box is widened so as to label all of its outputs. */
const MOST_LABEL_ROOM = 640;

function labelRoom({ outputs }: Vertex): number {
  return outputs.reduce((sum, net) => sum + net.labelWidth + LABEL_GAP, -LABEL_GAP);
}

/** Spreads the nets that leave a box along its lower side, in the order of where they go, and makes room for labels. */
export function spreadOutputs(vertex: Vertex): void {
  const { outputs } = vertex;
  if (vertex.kind !== 'box' || outputs.length === 0) return;
  if (outputs.length > 1 && labelRoom(vertex) > MOST_LABEL_ROOM) {
    for (const net of outputs) net.labelWidth = 0;
  }
  if (outputs.length > 1) {
    const heading = new Map<LevelNet, number>(vertex.below.map((link) => [link.net, position(link, 'below')]));
    outputs.sort((a, b) => (heading.get(a) ?? 0) - (heading.get(b) ?? 0));
  }
  const slot = (net: LevelNet): number => (net.labelWidth ? net.labelWidth + LABEL_GAP : BARE_PORT_STEP);
  const total = outputs.reduce((sum, net) => sum + slot(net), 0);
  let left = -total / 2;
  for (const net of outputs) {
    net.offset = Math.round(left + slot(net) / 2);
    left += slot(net);
    vertex.width = Math.max(vertex.width, 2 * (Math.abs(net.offset) + PORT_MARGIN));
  }
  vertex.room = Math.max(vertex.width, total - LABEL_GAP);
}
