import { endOffset, startOffset, type LevelNet, type Link, type Routes, type Vertex } from './level';
import { LABEL_HEIGHT, type Wire } from './types';

const LABEL_TOP = 5;
const STRAIGHT_GAP = 14;
const CURVE_GAP = 28;
const MOST_CURVE_GAP = 120;
/** Wide curves get more height, so that they do not run together. */
const GAP_PER_WIDTH = 0.06;
const ARRIVAL_STEP = 14;
const LEAST_ARRIVAL_STEP = 9;
const ARRIVAL_MARGIN = 10;
const STUB = 11;

/**
 * Sets the y of every vertex and draws the nets. Lines are vertical within a rank and curve only between ranks, so
 * none passes through a box or a label.
 */
export function routeRanks(ranks: readonly Vertex[][], nets: readonly LevelNet[]): Routes {
  const routes: Routes = { height: 0, wires: [], labels: [] };
  const trunks = new Map<Vertex, Wire>();
  let bottom = 0;
  for (const [index, rank] of ranks.entries()) {
    const top = index === 0 ? 0 : bottom + gapAbove(rank);
    for (const vertex of rank) {
      vertex.y = top;
      for (const [link, x] of arrivals(vertex)) {
        const wire = wireFor(link, bottom, trunks, routes);
        extend(wire, x, top);
        if (vertex.kind === 'bend') trunks.set(vertex, wire);
        if (vertex.kind === 'box') wire.target = vertex.box;
      }
    }
    bottom = rank.reduce((most, vertex) => Math.max(most, top + vertex.height + labelZone(vertex)), top);
  }
  routes.height = bottom;
  for (const net of nets) {
    const { from, offset, labelWidth } = net;
    const y = from.y + from.height + LABEL_TOP + LABEL_HEIGHT / 2;
    if (labelWidth) routes.labels.push({ net: net.net, x: from.x + offset, y });
    if (net.broken.length) addStubs(net, routes);
  }
  return routes;
}

function labelZone({ outputs }: Vertex): number {
  return outputs.some((net) => net.labelWidth > 0) ? LABEL_TOP + LABEL_HEIGHT : 0;
}

function startX(link: Link): number {
  return link.from.x + startOffset(link);
}

function gapAbove(rank: readonly Vertex[]): number {
  let widest = 0;
  for (const { above, x } of rank) {
    for (const link of above) widest = Math.max(widest, Math.abs(startX(link) - x - endOffset(link)));
  }
  return widest < 1 ? STRAIGHT_GAP : Math.round(Math.min(MOST_CURVE_GAP, CURVE_GAP + widest * GAP_PER_WIDTH));
}

/** Links reach a box side by side, in the order that they come from, and vertically where they can. */
function arrivals({ above, kind, x, width }: Vertex): [Link, number][] {
  if (kind !== 'box' || above.length < 2) return above.map((link) => [link, x + endOffset(link)]);
  const links = above.toSorted((a, b) => startX(a) - startX(b));
  const vertical = links.findIndex((link) => Math.abs(startX(link) - x) < 1);
  const middle = vertical >= 0 ? vertical : (links.length - 1) / 2;
  const reach = Math.max(0, width / 2 - ARRIVAL_MARGIN);
  const step = Math.min(ARRIVAL_STEP, reach / Math.max(middle, links.length - 1 - middle));
  const places = links.map((_, index) => x + (index - middle) * step);
  const straighten = (link: Link, index: number): void => {
    const least = (places[index - 1] ?? -Infinity) + LEAST_ARRIVAL_STEP;
    const most = (places[index + 1] ?? Infinity) - LEAST_ARRIVAL_STEP;
    const from = startX(link);
    if (Math.abs(from - x) <= reach && from >= least && from <= most) places[index] = from;
  };
  links.forEach(straighten);
  return links.map((link, index) => [link, places[index] ?? x]);
}

/** The wire that a link continues or starts, drawn as far as the bottom of the rank that it leaves. */
function wireFor(link: Link, bottom: number, trunks: ReadonlyMap<Vertex, Wire>, routes: Routes): Wire {
  const { from, to, net } = link;
  const x = startX(link);
  const trunk = trunks.get(from);
  const goesOn = to.kind === 'bend' || from.below.length === 1;
  if (trunk && goesOn) return extend(trunk, x, bottom);
  // A branch starts at the bend, which the trunk may not pass if all that is left of it is branches.
  const wire: Wire = { net: net.net, points: [x, from.y + from.height] };
  routes.wires.push(wire);
  return extend(wire, x, bottom);
}

function extend(wire: Wire, x: number, y: number): Wire {
  const { points } = wire;
  if (points.at(-2) === x && points.at(-4) === x) points[points.length - 1] = y;
  else if (points.at(-1) !== y) points.push(x, y);
  return wire;
}

function addStubs({ net, from, offset, broken }: LevelNet, { wires }: Routes): void {
  const x = from.x + offset;
  const y = from.y + from.height;
  wires.push({ net, points: [x, y, x, y + labelZone(from) + STUB / 2], broken: 'end' });
  for (const { kind, box, ports, width, ...reader } of broken) {
    const end = reader.x + (ports?.get(net) ?? -Math.max(0, width / 2 - ARRIVAL_MARGIN / 2));
    const target = kind === 'box' ? box : undefined;
    wires.push({ net, points: [end, reader.y - STUB, end, reader.y], broken: 'start', target });
  }
}
