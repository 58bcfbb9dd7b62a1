import { centreOf, forEachStep, type PlacedWire } from '../model/drawing';
import { isNetFaded, isNetSelected } from '../model/emphasis';
import { CAPTION_SPACE } from '../model/scene';
import { inflate } from '../model/spatial-index';
import { TINY } from '../model/text';
import { paintBox, polyline, type Pen } from './painter';
import { FADED, paintBadge, type Stage } from './stage';

const ARROW = [
  [0, 0],
  [-3.5, -6],
  [3.5, -6],
] as const;
const LOOSE_END_RADIUS = 2.5;
/** A line one pixel wide is sharp only along the middle of a pixel. */
const SHARP = 0.5;

export function paintWires(stage: Stage, withEnds: boolean): void {
  const { drawing, emphasis, theme, painter, area } = stage;
  const faded: PlacedWire[] = [];
  const plain: PlacedWire[] = [];
  const marked: PlacedWire[] = [];
  const intoCurrent = new Set(emphasis.current?.inputs);
  for (const placed of drawing.wires.within(inflate(area, 8))) {
    const { net, wire } = placed;
    const reader = drawing.scene.figures[wire.target ?? -1];
    const touchesCurrent =
      net.from === emphasis.current || (reader ? reader === emphasis.current : intoCurrent.has(net));
    if (isNetFaded(net, reader, drawing.scene, emphasis)) faded.push(placed);
    else (touchesCurrent || isNetSelected(net, emphasis) ? marked : plain).push(placed);
  }
  painter.opacity = FADED;
  paintBatch(stage, faded, theme.wire, 1, withEnds);
  painter.opacity = 1;
  paintBatch(stage, plain, theme.wire, 1, withEnds);
  paintBatch(stage, marked, theme.shades('focus').solid, 1.75, withEnds);
}

function paintBatch(stage: Stage, wires: PlacedWire[], colour: string, weight: number, withEnds: boolean): void {
  const { painter, theme, zoom } = stage;
  const ink = { stroke: colour, lineWidth: weight * Math.max(1, 0.7 / zoom) };
  if (!withEnds) return wires.forEach((placed) => painter.path(ink, (pen) => traceWire(pen, placed, stage)));
  // As one path, lines that share a stretch do not darken it. From far away there are too many for that to be quick.
  painter.path(ink, (pen) => wires.forEach((placed) => traceWire(pen, placed, stage)));
  for (const { wire, rect } of wires) {
    const x = (wire.points.at(-2) ?? 0) + SHARP;
    const bottom = rect.y + rect.height;
    if (wire.target !== undefined) painter.path({ fill: colour }, (pen) => polyline(pen, x, bottom, ARROW));
    if (!wire.broken) continue;
    const end = { x, y: wire.broken === 'start' ? rect.y : bottom, width: 0, height: 0 };
    paintBox(painter, inflate(end, LOOSE_END_RADIUS), LOOSE_END_RADIUS, { ...ink, fill: theme.background });
  }
}

function traceWire(pen: Pen, { wire, rect }: PlacedWire, { area }: Stage): void {
  const top = area.y;
  // The line stops inside the arrowhead, which keeps the tip sharp.
  const end = rect.y + rect.height - (wire.target === undefined ? 0 : 3);
  const bottom = Math.min(end, area.y + area.height);
  let started = false;
  forEachStep(wire, (x0, y0, x1, y1) => {
    if (y1 < top || y0 > bottom) return;
    if (!started) pen.move(x0 + SHARP, x0 === x1 ? Math.max(y0, top) : y0);
    started = true;
    if (x0 === x1) return pen.line(x1 + SHARP, Math.min(y1, bottom));
    // A curve has straightened by the time it reaches the arrowhead.
    const last = y1 >= end;
    pen.curve(x0 + SHARP, y0, x1 + SHARP, last && wire.target !== undefined ? end - 3 : y1);
  });
}

export function paintCaptions(stage: Stage): void {
  const { drawing, emphasis, theme, painter, area } = stage;
  for (const { net, rect } of drawing.captions.within(area)) {
    const { badge, text } = net.caption;
    const { y } = centreOf(rect);
    const focus = isNetSelected(net, emphasis) ? theme.shades('focus') : undefined;
    const behind = {
      x: rect.x - 3,
      y: rect.y + (focus ? -1 : 1),
      width: rect.width + 6,
      height: rect.height + (focus ? 2 : -2),
    };
    painter.opacity = 1;
    paintBox(painter, behind, focus ? 9 : 0, { fill: theme.ground(net.from.depth), stroke: focus?.solid });
    painter.opacity = isNetFaded(net, undefined, drawing.scene, emphasis) ? FADED : 1;
    const x = badge ? rect.x + paintBadge(stage, badge, rect.x, y) + CAPTION_SPACE : rect.x;
    painter.text(text, x, y - 0.5, TINY, focus ? theme.text : theme.muted);
  }
  painter.opacity = 1;
}
