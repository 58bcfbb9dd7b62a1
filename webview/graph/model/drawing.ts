import { LABEL_HEIGHT, type Layout, type Rect, type Wire } from '../../layout/types';
import { HEADER_HEIGHT, NOTE_HEIGHT, PADDING, ROW_HEIGHT, rowsTop, STRIP_HEIGHT } from './cards';
import type { Figure, Net, Scene } from './scene';
import { inflate, SpatialIndex } from './spatial-index';
import type { Unit } from './units';

export interface Point {
  x: number;
  y: number;
}

export interface PlacedFigure {
  figure: Figure;
  rect: Rect;
}

export interface PlacedNet {
  net: Net;
  rect: Rect;
}

export interface PlacedWire extends PlacedNet {
  wire: Wire;
}

export type Hit =
  | ({ kind: 'figure' } & PlacedFigure)
  | ({ kind: 'row'; row: number } & PlacedFigure)
  | ({ kind: 'repeat'; repeat: number } & PlacedFigure)
  | ({ kind: 'caption' | 'wire' } & PlacedNet);

const WIRE_REACH = 4;

export function centreOf({ x, y, width, height }: Rect): Point {
  return { x: x + width / 2, y: y + height / 2 };
}

export function rowRect({ figure, rect }: PlacedFigure, row: number): Rect {
  return { ...rect, y: rect.y + rowsTop(figure.card) + 2 + row * ROW_HEIGHT, height: ROW_HEIGHT };
}

/** The cell of one repeat in the strip of a stack. */
export function repeatRect({ figure: { card, isFrame }, rect }: PlacedFigure, repeat: number): Rect {
  const width = ((isFrame ? card.width : rect.width) - 2 * PADDING) / card.repeats.length;
  const y = rect.y + HEADER_HEIGHT + (card.note ? NOTE_HEIGHT : 0);
  return { x: rect.x + PADDING + repeat * width, y, width, height: STRIP_HEIGHT - 3 };
}

function repeatAt(placed: PlacedFigure, { x, y }: Point): Hit | undefined {
  const first = repeatRect(placed, 0);
  const repeat = Math.floor((x - first.x) / first.width);
  if (!placed.figure.card.repeats[repeat] || y < first.y || y > first.y + first.height) return undefined;
  return { kind: 'repeat', repeat, ...placed };
}

/** A scene with everything in its place. */
export class Drawing {
  readonly bounds: Rect;
  readonly figures: SpatialIndex<PlacedFigure>;
  readonly captions: SpatialIndex<PlacedNet>;
  readonly wires: SpatialIndex<PlacedWire>;

  constructor(
    readonly scene: Scene,
    { width, height, boxes, labels, wires }: Layout,
  ) {
    this.bounds = { x: 0, y: 0, width, height };
    this.figures = new SpatialIndex(
      scene.figures.map((figure) => ({ figure, rect: boxes[figure.index] ?? this.bounds })),
    );
    this.captions = new SpatialIndex(
      labels.flatMap(({ net: index, x, y }) => {
        const net = scene.nets[index];
        const width = net?.caption.width ?? 0;
        return net ? { net, rect: { x: x - width / 2, y: y - LABEL_HEIGHT / 2, width, height: LABEL_HEIGHT } } : [];
      }),
    );
    this.wires = new SpatialIndex(
      wires.flatMap((wire) => {
        const net = scene.nets[wire.net];
        return net ? { net, wire, rect: boundsOf(wire) } : [];
      }),
    );
  }

  placeOf(unit: Unit | undefined): PlacedFigure | undefined {
    return this.figures.items[this.scene.figureOf(unit)?.index ?? -1];
  }

  /** Where reading starts: the first box of the top row that leads somewhere. */
  first(): PlacedFigure | undefined {
    const top = this.figures.within({ ...this.bounds, height: 0 });
    return top.find(({ figure }) => figure.outputs.length > 0) ?? top[0];
  }

  last(): PlacedFigure | undefined {
    return this.figures.within({ ...this.bounds, y: this.bounds.height - HEADER_HEIGHT }).at(-1);
  }

  /** The left and right edges of the boxes and captions that start above `y`. */
  spanAbove(y: number): [number, number] {
    const top = { ...this.bounds, height: y };
    let [left, right] = [Infinity, -Infinity];
    for (const { rect } of [...this.figures.within(top), ...this.captions.within(top)]) {
      [left, right] = [Math.min(left, rect.x), Math.max(right, rect.x + rect.width)];
    }
    return [left, right];
  }

  /** A frame is hit only at its title. */
  hitAt(point: Point): Hit | undefined {
    const spot = { ...point, width: 0, height: 0 };
    const placed = this.figures.within(spot).at(-1);
    const cell = placed && repeatAt(placed, point);
    if (cell) return cell;
    if (placed && !placed.figure.isFrame) {
      const row = Math.floor((point.y - rowRect(placed, 0).y) / ROW_HEIGHT);
      if (placed.figure.card.rows[row]) return { kind: 'row', row, figure: placed.figure, rect: rowRect(placed, row) };
      return { kind: 'figure', ...placed };
    }
    const [caption] = this.captions.within(spot);
    if (caption) return { kind: 'caption', ...caption };
    if (placed && point.y < placed.rect.y + HEADER_HEIGHT) return { kind: 'figure', ...placed };
    const near = this.wires.within(inflate(spot, WIRE_REACH)).find(({ wire }) => touches(wire, point));
    return near && { kind: 'wire', net: near.net, rect: spot };
  }

  /** The box or closed group nearest to a point. */
  nearest(point: Point, among: readonly PlacedFigure[] = this.figures.items): PlacedFigure | undefined {
    let best: PlacedFigure | undefined;
    let least = Infinity;
    for (const placed of among) {
      const { x, y } = centreOf(placed.rect);
      const distance = Math.hypot(x - point.x, y - point.y);
      if (!placed.figure.isFrame && distance < least) [best, least] = [placed, distance];
    }
    return best;
  }
}

export function forEachStep({ points }: Wire, visit: (x0: number, y0: number, x1: number, y1: number) => void): void {
  for (let at = 2; at < points.length; at += 2) {
    visit(points[at - 2] ?? 0, points[at - 1] ?? 0, points[at] ?? 0, points[at + 1] ?? 0);
  }
}

function boundsOf(wire: Wire): Rect {
  const [x = 0, y = 0] = wire.points;
  let [left, right] = [x, x];
  forEachStep(wire, (_x0, _y0, x1) => {
    left = Math.min(left, x1);
    right = Math.max(right, x1);
  });
  return { x: left, y, width: right - left, height: (wire.points.at(-1) ?? y) - y };
}

function touches(wire: Wire, { x, y }: Point): boolean {
  let found = false;
  forEachStep(wire, (x0, y0, x1, y1) => {
    if (y < y0 || y > y1) return;
    if (x0 === x1) found ||= Math.abs(x - x0) <= WIRE_REACH;
    const samples = Math.abs(x1 - x0) / 2;
    for (let sample = 0; sample < samples && !found; sample++) {
      // The cubic curve whose control points lie halfway down.
      const t = sample / samples;
      const across = t * t * (3 - 2 * t);
      const down = 1.5 * t * (1 - t) + t ** 3;
      found = Math.hypot(x0 + (x1 - x0) * across - x, y0 + (y1 - y0) * down - y) <= WIRE_REACH;
    }
  });
  return found;
}
