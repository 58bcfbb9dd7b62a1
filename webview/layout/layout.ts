import { placeColumns } from './columns';
import { BORDER, splitByFrame, type Contents } from './frames';
import { Vertex, type Level, type LevelNet, type Routes } from './level';
import { orderRanks } from './order';
import { spreadOutputs } from './outputs';
import { rankLevel } from './ranks';
import { reachOfNets, type Reach } from './reach';
import { routeRanks } from './routes';
import { ROOT, type Layout, type LayoutBox, type LayoutRequest, type Rect } from './types';

const FRAME_PADDING = 14;

/** The inside of a frame, measured from the frame's top left corner. */
interface Interior {
  width: number;
  height: number;
  weight: number;
  ports: Map<number, number>;
  level: Level;
  routes: Routes;
  /** Where the origin of the level lies. */
  left: number;
  top: number;
}

/** A layered layout from top to bottom. Frames are laid out from the inside out, each as one box of the next. */
export function layOut(request: LayoutRequest): Layout {
  const interiors = new Map<number, Interior>();
  const reaches = reachOfNets(request);
  const frames = [...splitByFrame(request)].sort(([a], [b]) => a - b);
  for (const [frame, contents] of frames.toReversed()) {
    interiors.set(frame, layOutInterior(levelOf(contents, request, reaches, interiors), request.boxes[frame]));
  }
  const { width = 0, height = 0 } = interiors.get(ROOT) ?? {};
  const layout: Layout = { width, height, boxes: new Array<Rect>(request.boxes.length), wires: [], labels: [] };
  for (const [frame] of frames) {
    const interior = interiors.get(frame);
    if (interior) addInterior(layout, interior, layout.boxes[frame] ?? { x: 0, y: 0 });
  }
  return layout;
}

function levelOf(
  contents: Contents,
  request: LayoutRequest,
  reaches: readonly Reach[],
  interiors: ReadonlyMap<number, Interior>,
): Level {
  const vertexOf = new Map<number, Vertex>();
  for (const box of contents.boxes) {
    const interior = interiors.get(box);
    const { width, height, weight } = interior ?? request.boxes[box] ?? {};
    const vertex = new Vertex(interior ? 'frame' : 'box', width, height, weight);
    vertex.box = box;
    vertex.ports = interior?.ports;
    vertexOf.set(box, vertex);
  }
  const vertices = [...vertexOf.values()];
  const end = (box: number, border: 'entry' | 'exit', weight: number): Vertex => {
    const vertex = vertexOf.get(box) ?? new Vertex(border, 0, 0, weight);
    if (box === BORDER) vertices.push(vertex);
    return vertex;
  };
  const nets = [...contents.parts].map(([net, part]): LevelNet => {
    const { before = 0, after = 0 } = reaches[net] ?? {};
    const from = end(part.from, 'entry', before);
    const to = [...part.to].map((box) => end(box, 'exit', after));
    const labelWidth = from.kind === 'box' ? (request.nets[net]?.labelWidth ?? 0) : 0;
    const levelNet = {
      net,
      from,
      to,
      labelWidth,
      weight: before + after,
      broken: [],
      offset: from.ports?.get(net) ?? 0,
    };
    from.outputs.push(levelNet);
    return levelNet;
  });
  return { vertices, nets };
}

function layOutInterior(level: Level, title: LayoutBox | undefined): Interior {
  const ranks = rankLevel(level);
  orderRanks(ranks);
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
  for (const { net, from, to, broken } of level.nets) {
    const port = from.kind === 'entry' ? from : [...to, ...broken].find(({ kind }) => kind === 'exit');
    if (!port) continue;
    ports.set(net, port.x + left - width / 2);
    if (port === from && top > 0) routes.wires.push({ net, points: [port.x, -top, port.x, 0] });
  }
  const weight = level.vertices.reduce((sum, vertex) => sum + (vertex.box < 0 ? 0 : vertex.weight), 0);
  return { width, height, weight, ports, level, routes, left, top };
}

function addInterior(layout: Layout, { level, routes, left, top }: Interior, corner: { x: number; y: number }): void {
  const dx = corner.x + left;
  const dy = corner.y + top;
  for (const { box, x, y, width, height } of level.vertices) {
    if (box >= 0) layout.boxes[box] = { x: x + dx - width / 2, y: y + dy, width, height };
  }
  for (const wire of routes.wires) {
    wire.points = wire.points.map((value, index) => value + (index % 2 ? dy : dx));
    layout.wires.push(wire);
  }
  for (const { net, x, y } of routes.labels) layout.labels.push({ net, x: x + dx, y: y + dy });
}
