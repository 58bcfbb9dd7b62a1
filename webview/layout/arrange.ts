/** What lies above and beside what, in every frame. Sizes play no part yet. */
import { BORDER, splitByFrame, type Contents } from './frames';
import { Vertex, type Level, type LevelNet } from './level';
import { mirrorRanks, orderRanks } from './order';
import { rankLevel } from './ranks';
import { reachOfNets, type Reach } from './reach';
import type { LayoutRequest } from './types';

export interface Arrangement extends Level {
  ranks: Vertex[][];
}

/** By frame, outer ones first. Each is ordered by itself, and then mirrored if that suits the lines around it. */
export function arrangeFrames(request: LayoutRequest): Map<number, Arrangement> {
  const reaches = reachOfNets(request);
  const insideOut = new Map<number, Arrangement>();
  for (const [frame, contents] of [...splitByFrame(request)].sort(([a], [b]) => b - a)) {
    const level = levelOf(contents, request, reaches, insideOut);
    const ranks = rankLevel(level);
    orderRanks(ranks);
    insideOut.set(frame, { ...level, ranks });
  }
  const arrangements = new Map([...insideOut].reverse());
  for (const { vertices } of arrangements.values()) {
    for (const { box, isMirrored } of vertices) if (isMirrored) mirrorRanks(arrangements.get(box)?.ranks ?? []);
  }
  return arrangements;
}

/** The vertices where nets cross the border of a frame, by net. */
export function portsOf({ nets }: Level): [number, Vertex][] {
  return nets.flatMap(({ net, from, to, broken }): [number, Vertex][] => {
    const port = from.kind === 'entry' ? from : [...to, ...broken].find(({ kind }) => kind === 'exit');
    return port ? [[net, port]] : [];
  });
}

/** Until it has a size, its ports are spread over a width of 1. */
function frameVertex(inside: Arrangement): Vertex {
  const weight = inside.vertices.reduce((sum, vertex) => sum + (vertex.box < 0 ? 0 : vertex.weight), 0);
  const placeOf = ({ rank, order }: Vertex): number => (order + 0.5) / (inside.ranks[rank]?.length ?? 1) - 0.5;
  const vertex = new Vertex('frame', 0, 0, weight);
  vertex.ports = new Map(portsOf(inside).map(([net, port]) => [net, placeOf(port)]));
  return vertex;
}

function levelOf(
  contents: Contents,
  request: LayoutRequest,
  reaches: readonly Reach[],
  frames: ReadonlyMap<number, Arrangement>,
): Level {
  const vertexOf = new Map<number, Vertex>();
  for (const box of contents.boxes) {
    const inside = frames.get(box);
    const { width, height, weight } = request.boxes[box] ?? {};
    const vertex = inside ? frameVertex(inside) : new Vertex('box', width, height, weight);
    vertex.box = box;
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
    // The path beyond may be the one through its readers in this frame, which are then the ones to keep straight.
    const to = [...part.to].map((box) => end(box, 'exit', part.to.size > 1 ? after - 0.5 : after));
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
