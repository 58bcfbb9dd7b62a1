import { badgeWidth, CHEVRON_WIDTH, HEADER_HEIGHT, NOTE_HEIGHT, PADDING, rowsTop, SPACE } from '../model/cards';
import { centreOf, rowRect, type PlacedFigure } from '../model/drawing';
import type { Box } from '../model/graph-data';
import type { Figure } from '../model/scene';
import { inflate } from '../model/spatial-index';
import { COUNT, SMALL, TINY, TITLE, type Font } from '../model/text';
import type { Group } from '../model/units';
import { paintShares } from './paint-shares';
import { paintBox, polyline } from './painter';
import { DETAIL, paintBadge, shadesOf, type Stage } from './stage';

const RADIUS = 5;
const FRAME_RADIUS = 8;
const BAR_HEIGHT = 3;
/** For when the ordinary title would be too small to read. */
const FAR_TITLE: Font = { size: 20 };
const FAR_SMALL: Font = { size: 15 };

export function radiusOf({ figure: { unit, isFrame } }: PlacedFigure): number {
  if (unit.kind === 'box' ? unit.face.kind !== 'node' : unit.sort === 'bundle' && !isFrame) return HEADER_HEIGHT / 2;
  return isFrame ? FRAME_RADIUS : RADIUS;
}

export function paintFrame(stage: Stage, placed: PlacedFigure): void {
  const { figure, rect } = placed;
  const { painter, theme, zoom, area } = stage;
  // A frame may be millions of pixels tall.
  const top = Math.max(rect.y, area.y - 2 * FRAME_RADIUS);
  const bottom = Math.min(rect.y + rect.height, area.y + area.height + 2 * FRAME_RADIUS);
  paintBox(painter, inflate({ ...rect, y: top, height: bottom - top }, -0.5), FRAME_RADIUS, {
    fill: theme.ground(figure.depth + 1),
    stroke: theme.border,
    lineWidth: Math.max(1, 0.7 / zoom),
    dashed: figure.unit.kind === 'group' && figure.unit.sort === 'branch',
  });
  if (zoom < DETAIL.titles) return;
  const middle = rect.y + HEADER_HEIGHT / 2;
  if (zoom < DETAIL.everything) {
    const title = stage.drawing.scene.ruler.fit(
      `${figure.card.title} ${figure.card.tag}`,
      FAR_SMALL,
      rect.width - 2 * PADDING,
    );
    return painter.text(title, rect.x + PADDING, middle, FAR_SMALL, theme.muted);
  }
  paintChevron(stage, rect.x + PADDING, middle, 'down');
  painter.text(figure.card.title, rect.x + PADDING + CHEVRON_WIDTH, middle, TITLE, theme.muted);
  painter.text(figure.card.tag, rect.x + figure.card.width - PADDING, middle, COUNT, theme.text, 'right');
  paintShares(stage, placed);
}

export function paintFarCard(stage: Stage, placed: PlacedFigure): void {
  const { painter, theme, drawing, zoom } = stage;
  const { ruler } = drawing.scene;
  const { rect, figure } = placed;
  const { title, tag, isWeighty } = figure.card;
  const shades = shadesOf(figure, stage);
  const fill = isWeighty || figure.unit.kind === 'group' ? shades.strongFill : shades.fill;
  paintBox(painter, rect, radiusOf(placed), { fill, stroke: shades.strongBorder, lineWidth: 1 / zoom });
  const { x, y } = centreOf(rect);
  const room = rect.width - 8;
  const font = ruler.width(title, FAR_TITLE) <= room ? FAR_TITLE : FAR_SMALL;
  const isTagged = tag && (isWeighty || figure.card.repeats.length > 0);
  const lift = isTagged && rect.height > 2 * FAR_TITLE.size ? FAR_TITLE.size / 2 + 1 : 0;
  painter.text(ruler.fit(title, font, room), x, y - lift, font, theme.text, 'center');
  if (lift) painter.text(ruler.fit(tag, FAR_SMALL, room), x, y + lift, FAR_SMALL, shades.text, 'center');
}

export function paintCard(stage: Stage, placed: PlacedFigure): void {
  const { unit } = placed.figure;
  if (unit.kind === 'group') paintClosedGroup(stage, placed, unit);
  else if (unit.face.kind === 'node') paintNode(stage, placed, unit);
  else paintValue(stage, placed, unit);
}

function paintValue({ painter, theme }: Stage, placed: PlacedFigure, { face }: Box): void {
  const { rect, figure } = placed;
  const ink = { fill: theme.surface, stroke: theme.muted, dashed: face.kind === 'outer' || face.kind === 'undefined' };
  paintBox(painter, inflate(rect, -0.5), radiusOf(placed), ink);
  const middle = rect.y + HEADER_HEIGHT / 2;
  painter.text(figure.card.title, rect.x + PADDING + 3, middle, TITLE, theme.text);
  painter.text(figure.card.tag, rect.x + rect.width - PADDING - 3, middle, TINY, theme.muted, 'right');
}

function paintNode(stage: Stage, placed: PlacedFigure, box: Box): void {
  const { painter, theme, drawing } = stage;
  const { rect, figure } = placed;
  const { title, detail, tag, note, rows, isWeighty } = figure.card;
  const shades = shadesOf(figure, stage);
  const outline = inflate(rect, -0.5);
  const muted = mutedOn(figure, stage);
  paintBox(painter, outline, RADIUS, { fill: isWeighty ? shades.strongFill : shades.fill });
  if (rows.length) {
    const y = rect.y + rowsTop(figure.card);
    const height = outline.y + outline.height - y;
    painter.path({ fill: theme.background }, (pen) => {
      pen.box({ ...outline, y, height }, RADIUS);
      pen.box({ ...outline, y, height: RADIUS }, 0);
    });
  }
  paintBox(painter, outline, RADIUS, { stroke: isWeighty ? shades.strongBorder : shades.border });
  const left = rect.x + PADDING;
  const middle = rect.y + HEADER_HEIGHT / 2;
  painter.text(title, left, middle, TITLE, theme.text);
  painter.text(detail, left + drawing.scene.ruler.width(title, TITLE) + SPACE - 2, middle, SMALL, muted);
  painter.text(tag, rect.x + rect.width - PADDING, middle, TINY, shades.text, 'right');
  painter.text(note, left, middle + NOTE_HEIGHT + 2, TINY, muted);
  paintShares(stage, placed);
  rows.forEach((_, row) => paintRow(stage, placed, box, row));
}

function paintRow(stage: Stage, placed: PlacedFigure, box: Box, index: number): void {
  const { painter, theme, emphasis, drawing } = stage;
  const { ruler } = drawing.scene;
  const row = placed.figure.card.rows[index];
  const weight = box.weights[index];
  if (!row) return;
  const rect = rowRect(placed, index);
  const left = rect.x + PADDING;
  const right = rect.x + rect.width - PADDING;
  const { y } = centreOf(rect);
  const focus = theme.shades('focus');
  if (!weight) {
    painter.text(row.text, left, y, SMALL, focus.text);
    painter.text(row.element, right - CHEVRON_WIDTH, y, TINY, theme.muted, 'right');
    return paintChevron(stage, right - SPACE, y, 'right');
  }
  if (emphasis.selection?.kind === 'value' && emphasis.selection.id === weight.value) {
    const around = { ...rect, x: rect.x + 2.5, width: rect.width - 5 };
    paintBox(painter, around, 3, { fill: focus.strongFill, stroke: focus.solid });
  }
  painter.text(row.role, left, y, SMALL, theme.muted);
  painter.text(row.text, left + ruler.width(row.role, SMALL) + SPACE - 2, y, SMALL, theme.text);
  if (row.badge) paintBadge(stage, row.badge, right + 3 - badgeWidth(row.badge, ruler), y);
  else painter.text(row.element, right, y, TINY, theme.muted, 'right');
}

function paintClosedGroup(stage: Stage, placed: PlacedFigure, { sort }: Group): void {
  const { painter, theme } = stage;
  const { rect, figure } = placed;
  const { title, tag, note, shares, parts } = figure.card;
  // The parts of a stack have colours of their own.
  const { fill, border, strongBorder } = parts.length ? theme.shades('other') : shadesOf(figure, stage);
  const [radius, stroke] = [radiusOf(placed), sort === 'bundle' ? theme.muted : strongBorder];
  // More sheets show behind it, as in a pile.
  for (const shift of sort === 'stack' ? [6, 3] : [3]) {
    const sheet = { ...rect, x: rect.x + shift, y: rect.y + shift };
    paintBox(painter, inflate(sheet, -0.5), radius, { fill, stroke: border });
  }
  paintBox(painter, inflate(rect, -0.5), radius, { fill, stroke });
  const left = rect.x + PADDING;
  const middle = rect.y + HEADER_HEIGHT / 2;
  const [right, muted] = [rect.x + rect.width - PADDING, mutedOn(figure, stage)];
  paintChevron(stage, left, middle, 'right');
  painter.text(title, left + CHEVRON_WIDTH, middle, TITLE, theme.text);
  if (sort === 'stack') painter.text(tag, right, middle, COUNT, theme.text, 'right');
  else painter.text(tag, right, middle, TINY, muted, 'right');
  painter.text(note, left, middle + NOTE_HEIGHT + 2, TINY, muted);
  paintShares(stage, placed);
  if (shares.length < 2 || stage.emphasis.heat) return;
  const total = shares.reduce((sum, { count }) => sum + count, 0);
  let x = left;
  for (const { colour, count } of shares) {
    const width = ((rect.width - 2 * PADDING + 1) * count) / total;
    const bar = { x, y: rect.y + rect.height - BAR_HEIGHT - 1, width: Math.max(1, width - 1), height: BAR_HEIGHT };
    paintBox(painter, bar, 1, { fill: theme.shades(colour, 0.85).solid });
    x += width;
  }
}

/** Grey text cannot be read on red. */
function mutedOn(figure: Figure, { emphasis, theme }: Stage): string {
  return emphasis.heat?.get(figure)?.level ? theme.text : theme.muted;
}

const CHEVRONS = {
  right: [
    [3, -4],
    [7, 0],
    [3, 4],
  ],
  down: [
    [1, -2],
    [5, 2],
    [9, -2],
  ],
} as const;

function paintChevron({ painter, theme }: Stage, x: number, y: number, heading: keyof typeof CHEVRONS): void {
  painter.path({ stroke: theme.muted, lineWidth: 1.3 }, (pen) => polyline(pen, x, y, CHEVRONS[heading]));
}
