import type { Rect } from '../../layout/types';
import { formatShare } from '../model/costs';
import type { PlacedFigure } from '../model/drawing';
import { isFaded } from '../model/emphasis';
import { inflate } from '../model/spatial-index';
import { BADGE, TINY } from '../model/text';
import { paintCard, paintFarCard, paintFrame, radiusOf } from './paint-card';
import { paintCaptions, paintWires } from './paint-nets';
import { paintBox, polyline } from './painter';
import { DETAIL, FADED, shadesOf, type Stage } from './stage';

const MARKER_RADIUS = 7;
const TRIANGLE = [
  [0, -8],
  [8, 6],
  [-8, 6],
  [0, -8],
] as const;

export function paintGraph(stage: Stage): void {
  const { painter, drawing, theme, emphasis, area, zoom } = stage;
  paintBox(painter, inflate(area, 1 / zoom), 0, { fill: theme.background });
  const inSight = drawing.figures.within(inflate(area, 60));
  const cards = inSight.filter(({ figure }) => !figure.isFrame);
  if (zoom >= DETAIL.lines) {
    for (const placed of inSight) if (placed.figure.isFrame) paintFrame(stage, placed);
    paintWires(stage, zoom >= DETAIL.titles);
  }
  if (zoom >= DETAIL.everything) paintCaptions(stage);
  if (zoom < DETAIL.titles) paintBlocks(stage, cards, 1 / zoom, 1 / zoom);
  else {
    for (const placed of cards) {
      painter.opacity = isFaded(placed.figure, emphasis) ? FADED : 1;
      (zoom >= DETAIL.everything ? paintCard : paintFarCard)(stage, placed);
    }
  }
  painter.opacity = 1;
  for (const placed of inSight) paintEmphasis(stage, placed);
}

/** Plain rectangles of at least a pixel or two, leaving out those that fall on the one before. */
export function paintBlocks(
  stage: Stage,
  cards: readonly PlacedFigure[],
  pixelWidth: number,
  pixelHeight: number,
): void {
  const { painter, emphasis } = stage;
  const lastOf = new Map<string, Rect>();
  // Where many share a pixel, the one that matters most is painted last.
  const rank = ({ figure }: PlacedFigure): number =>
    emphasis.heat ? (emphasis.heat.get(figure)?.level ?? -1) : Number(figure.card.isWeighty);
  for (const { figure, rect } of cards.toSorted((a, b) => rank(a) - rank(b))) {
    const faded = isFaded(figure, emphasis);
    const fill = faded ? stage.theme.border : shadesOf(figure, stage).strongBorder;
    const width = Math.max(rect.width, 3 * pixelWidth);
    // Whole rows of pixels, or thousands of blocks would blend into stripes that mean nothing.
    const block = {
      x: rect.x + (rect.width - width) / 2,
      y: Math.round(rect.y / pixelHeight) * pixelHeight,
      width,
      height: Math.max(1, Math.round(rect.height / pixelHeight)) * pixelHeight,
    };
    const last = lastOf.get(fill);
    if (last?.y === block.y && Math.abs(last.x - block.x) < 2 * pixelWidth) continue;
    lastOf.set(fill, block);
    paintBox(painter, block, 0, { fill });
  }
}

function paintEmphasis(stage: Stage, placed: PlacedFigure): void {
  const { painter, theme, emphasis, zoom, drawing } = stage;
  const { figure, rect } = placed;
  const ring = (hue: 'focus' | 'match', gap: number): void => {
    const lineWidth = Math.max(2, 1.5 / zoom);
    paintBox(painter, inflate(rect, gap), radiusOf(placed) + gap, { stroke: theme.shades(hue).solid, lineWidth });
  };
  if (figure === emphasis.current) ring('focus', 2);
  else if (emphasis.matches.has(figure)) ring('match', 2);

  const heat = zoom >= DETAIL.everything ? emphasis.heat?.get(figure) : undefined;
  if (heat && (heat.level > 0 || figure.card.isWeighty)) {
    const share = heat.level > 0 && !figure.card.cost && heat.share;
    const text = share ? `${heat.text} · ${formatShare(share)} of ${emphasis.heatWhole}` : heat.text;
    const [font, colour] = heat.level > 0 ? [BADGE, theme.text] : [TINY, theme.muted];
    const width = drawing.scene.ruler.width(text, font) + 10;
    // On a narrow box it hangs over the corner, clear of the arrow in the middle.
    const tab = { x: rect.x + Math.min(6, rect.width / 2 - 6 - width), y: rect.y - 9, width, height: 14 };
    paintBox(painter, tab, 4, { fill: theme.background, stroke: theme.heat(heat.level).border });
    painter.text(text, tab.x + width / 2, tab.y + 6.5, font, colour, 'center');
  }

  const severity = emphasis.markers.get(figure)?.[0]?.severity;
  if (!severity) return;
  const ink = { fill: theme.shades(severity).solid, stroke: theme.background };
  const x = rect.x + rect.width - 1;
  const radius = Math.max(MARKER_RADIUS, 3 / zoom);
  // An error is round and a warning is a triangle, as in the Problems panel.
  if (severity === 'warning' && radius === MARKER_RADIUS)
    painter.path(ink, (pen) => polyline(pen, x, rect.y, TRIANGLE));
  else paintBox(painter, inflate({ x, y: rect.y, width: 0, height: 0 }, radius), radius, ink);
  painter.text(severity === 'error' ? '×' : '!', x, rect.y, BADGE, theme.background, 'center');
}
