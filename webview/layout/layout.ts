import { arrangeFrames, portsOf, type Arrangement } from './arrange';
import { placeColumns } from './columns';
import type { Routes, Vertex } from './level';
import { spreadOutputs } from './outputs';
import { routeRanks } from './routes';
import { ROOT, type Layout, type LayoutBox, type LayoutRequest, type Rect } from './types';

const FRAME_PADDING = 14;

/** The inside of a frame, measured from the frame's top left corner. */
interface Interior {
  width: number;
  height: number;
  ports: Map<number, number>;
  vertices: Vertex[];
  routes: Routes;
  /** Where the origin of the level lies. */
  left: number;
  top: number;
}

/** A layered layout from top to bottom. Frames are laid out from the inside out, each as one box of the next. */
export function layOut(request: LayoutRequest): Layout {
  const interiors = new Map<number, Interior>();
  const frames = [...arrangeFrames(request)];
  for (const [frame, arrangement] of frames.toReversed()) {
    for (const vertex of arrangement.vertices) {
      const interior = interiors.get(vertex.box);
      if (interior) vertex.enclose(interior);
    }
    interiors.set(frame, layOutInterior(arrangement, request.boxes[frame]));
  }
  const { width = 0, height = 0 } = interiors.get(ROOT) ?? {};
  const layout: Layout = { width, height, boxes: new Array<Rect>(request.boxes.length), wires: [], labels: [] };
  for (const [frame] of frames) {
    const interior = interiors.get(frame);
    if (interior) addInterior(layout, interior, layout.boxes[frame] ?? { x: 0, y: 0 });
  }
  return layout;
}

function layOutInterior(level: Arrangement, title: LayoutBox | undefined): Interior {
  const { ranks } = level;
  level.vertices.forEach(spreadOutputs);
  placeColumns(ranks);
  const routes = routeRanks(ranks, level.nets);

  const padding = title ? FRAME_PADDING : 0;
  let [least, most] = level.vertices.length ? [Infinity, -Infinity] : [0, 0];
  for (const { kind, x, room } of ranks.flat()) {
    // The title stays clear of the lines that come in beside it.
    least = Math.min(least, x - (kind === 'entry' && title ? title.width : room / 2 + padding));
    most = Math.max(most, x + room / 2 + padding);
  }
  const has = (kind: Vertex['kind']): boolean => level.vertices.some((vertex) => vertex.kind === kind);
  const left = -Math.floor(least);
  const top = (title?.height ?? 0) - (has('entry') ? padding : 0);
  const width = 2 * Math.ceil(Math.max(most + left, title?.width ?? 0) / 2);
  const height = top + routes.height + (has('exit') ? 0 : padding);

  const ports = new Map<number, number>();
  for (const [net, { kind, x }] of portsOf(level)) {
    ports.set(net, x + left - width / 2);
    if (kind === 'entry' && top > 0) routes.wires.push({ net, points: [x, -top, x, 0] });
  }
  return { width, height, ports, vertices: level.vertices, routes, left, top };
}

function addInterior(
  layout: Layout,
  { vertices, routes, left, top }: Interior,
  corner: { x: number; y: number },
): void {
  const dx = corner.x + left;
  const dy = corner.y + top;
  for (const { box, x, y, width, height } of vertices) {
    if (box >= 0) layout.boxes[box] = { x: x + dx - width / 2, y: y + dy, width, height };
  }
  for (const wire of routes.wires) {
    wire.points = wire.points.map((value, index) => value + (index % 2 ? dy : dx));
    layout.wires.push(wire);
  }
  for (const { net, x, y } of routes.labels) layout.labels.push({ net, x: x + dx, y: y + dy });
}
