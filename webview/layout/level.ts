import type { NetLabel, Wire } from './types';

/** What one frame, or the root, holds directly. It is laid out by itself. */
export interface Level {
  vertices: Vertex[];
  nets: LevelNet[];
}

export interface LevelNet {
  net: number;
  from: Vertex;
  to: Vertex[];
  labelWidth: number;
  /** That of the heaviest path through it. */
  weight: number;
  /** Readers that no line leads to. */
  broken: Vertex[];
  /** Where it leaves its source, from the middle of that. */
  offset: number;
}

/** A step of a net from one rank to the next. */
export interface Link {
  net: LevelNet;
  from: Vertex;
  to: Vertex;
}

export interface Routes {
  height: number;
  wires: Wire[];
  labels: NetLabel[];
}

/**
 * An `entry` or `exit` is where a net crosses the border of a frame, and weighs as much as the path beyond it.
 * A `bend` carries a net through a rank.
 */
export type VertexKind = 'box' | 'frame' | 'entry' | 'exit' | 'bend';

export class Vertex {
  /** Its index in the request, for a box or a frame. */
  box = -1;
  /** For a frame: where each net crosses its border, from its middle. */
  ports: ReadonlyMap<number, number> | undefined;
  /** The width that it needs with the labels under it. */
  room: number;
  readonly outputs: LevelNet[] = [];
  readonly above: Link[] = [];
  readonly below: Link[] = [];
  /** The next vertex on the main path. */
  mainNext: Vertex | undefined;
  isMain = false;
  /** For a frame: what it holds is to swap left and right. */
  isMirrored = false;
  rank = 0;
  order = 0;
  /** Its middle and its top. */
  x = 0;
  y = 0;

  constructor(
    readonly kind: VertexKind,
    public width = 0,
    public height = 0,
    readonly weight = 0,
  ) {
    this.room = width;
  }

  /** Gives a frame the size and the ports of what it holds. */
  enclose({ width, height, ports }: { width: number; height: number; ports: ReadonlyMap<number, number> }): void {
    [this.width, this.room, this.height] = [width, width, height];
    this.movePorts(ports);
  }

  mirror(): void {
    this.isMirrored = !this.isMirrored;
    this.movePorts(new Map([...(this.ports ?? [])].map(([net, offset]) => [net, -offset])));
  }

  private movePorts(ports: ReadonlyMap<number, number>): void {
    this.ports = ports;
    for (const net of this.outputs) net.offset = ports.get(net.net) ?? 0;
  }
}

export function startOffset({ from, net }: Link): number {
  return from === net.from ? net.offset : 0;
}

export function endOffset({ to, net }: Link): number {
  return to.ports?.get(net.net) ?? 0;
}
