/** A card's shares of parameters, work and heat, and the repeats and parts of a stack. */
import type { Rect } from '../../layout/types';
import { HEADER_HEIGHT, NOTE_HEIGHT, PADDING, PART_HEIGHT, STRIP_HEIGHT, type Part } from '../model/cards';
import { formatShare, type Cost } from '../model/costs';
import { centreOf, repeatRect, type PlacedFigure } from '../model/drawing';
import type { Figure } from '../model/scene';
import { inflate } from '../model/spatial-index';
import { BADGE, SMALL, TINY } from '../model/text';
import { paintBox } from './painter';
import { shadesOf, type Stage } from './stage';

const GAP = 3;
const METER_GAP = 8;
const METER_HEIGHT = 14;
const BAR_HEIGHT = 3;
/** Of a meter beside the name of a part. */
const COLUMN_WIDTH = 36;
const LEAST_NUMBERED_CELL = 15;

interface Meter {
  word: string;
  /** Undefined for what was not measured, such as a branch that no sample took. */
  share: number | undefined;
  hue?: 'heat';
  /** Before the figure. */
  sign?: string;
}

export function paintShares(stage: Stage, placed: PlacedFigure): void {
  const { rect, figure } = placed;
  const { cost, note, repeats, parts } = figure.card;
  if (!cost) return;
  if (repeats.length) paintStrip(stage, placed);
  const y = rect.y + HEADER_HEIGHT + (note ? NOTE_HEIGHT : 0) + (repeats.length ? STRIP_HEIGHT : 0);
  const width = (figure.isFrame ? figure.card.width : rect.width) - 2 * PADDING;
  const line = { x: rect.x + PADDING, y: y + 1, width, height: METER_HEIGHT };
  const meters = metersOf(stage, figure, cost);
  if (parts.length === 0) return paintMeters(stage, meters, line, true);
  const step = COLUMN_WIDTH + METER_GAP;
  const labelWidth = width - meters.length * step;
  const columns = { ...line, x: line.x + labelWidth + METER_GAP, width: meters.length * step - METER_GAP };
  const { painter, theme } = stage;
  meters.forEach(({ word }, at) =>
    painter.text(word, columns.x + at * step + COLUMN_WIDTH, line.y + TINY.size / 2, TINY, theme.muted, 'right'),
  );
  const topOf = (row: number): number => line.y + NOTE_HEIGHT + row * PART_HEIGHT;
  parts.forEach((part, row) => {
    paintPart(stage, part, { x: line.x, y: topOf(row), width: labelWidth, height: PART_HEIGHT - GAP });
    paintMeters(stage, metersOf(stage, part, part.cost), { ...columns, y: topOf(row) + 3 }, false);
  });
  const last = topOf(parts.length);
  painter.text(`All ${repeats.length}`, line.x + 2 * GAP, last + METER_HEIGHT / 2, BADGE, theme.text);
  paintMeters(stage, meters, { ...columns, y: last + 1 }, false);
}

function metersOf({ emphasis, drawing }: Stage, thing: Figure | Part, { parameters, work }: Cost): Meter[] {
  const { heat, heatWhole } = emphasis;
  const { work: accuracy } = drawing.scene.data;
  const meters: Meter[] = [{ word: 'params', share: parameters }];
  if (accuracy !== 'unknown') meters.push({ word: 'work', share: work, sign: accuracy === 'estimated' ? '~' : '' });
  if (heatWhole) meters.push({ word: heatWhole, share: heat?.get(thing)?.share, hue: 'heat' });
  return meters;
}

/** Each is a figure over a bar. */
function paintMeters({ painter, theme }: Stage, meters: readonly Meter[], line: Rect, withWords: boolean): void {
  const step = (line.width + METER_GAP) / meters.length;
  meters.forEach(({ word, share, hue, sign }, at) => {
    const [x, width] = [Math.round(line.x + at * step), Math.round(step - METER_GAP)];
    const track = { x, y: line.y + line.height - BAR_HEIGHT, width, height: BAR_HEIGHT };
    paintBox(painter, track, 0, { fill: theme.track });
    const length = Math.round(width * Math.min(1, share ?? 0));
    if (length)
      paintBox(painter, { ...track, width: length }, 0, { fill: hue ? theme.shades(hue).solid : theme.muted });
    const y = line.y + TINY.size / 2 - 1;
    if (withWords) painter.text(word, x, y, TINY, theme.text);
    const isSlight = (share ?? 0) < 0.005;
    const figure = share === undefined ? '–' : formatShare(share).replace(/^(?=[1-9])/, sign ?? '');
    painter.text(figure, x + width, y, TINY, isSlight ? theme.muted : theme.text, 'right');
  });
}

function paintPart(stage: Stage, part: Part, rect: Rect): void {
  const { painter, theme, drawing } = stage;
  const { strongFill, strongBorder } = shadesOf(part, stage);
  paintBox(painter, inflate(rect, -0.5), 4, { fill: strongFill, stroke: strongBorder });
  const label = drawing.scene.ruler.fit(part.label, SMALL, rect.width - 4 * GAP);
  painter.text(label, rect.x + 2 * GAP, centreOf(rect).y - 0.5, SMALL, theme.text);
}

/** A cell for each repeat, in its colour. Where many share a pixel, the hottest is painted last. */
function paintStrip(stage: Stage, placed: PlacedFigure): void {
  const { painter, theme, emphasis } = stage;
  const { unit, shown, card } = placed.figure;
  const levelOf = (part: Part): number => emphasis.heat?.get(part)?.level ?? 0;
  for (const [at, part] of [...card.repeats.entries()].sort(([, a], [, b]) => levelOf(a) - levelOf(b))) {
    const rect = repeatRect(placed, at);
    const cell = { ...rect, width: rect.width > 4 ? rect.width - 1 : Math.max(2, rect.width) };
    paintBox(painter, cell, rect.width > 4 ? 2 : 0, { fill: shadesOf(part, stage).strongFill });
    const number = rect.width >= LEAST_NUMBERED_CELL ? /\d+(?=\D*$)/.exec(part.label)?.[0] : undefined;
    const { x, y } = centreOf(cell);
    if (number) painter.text(number, x, y - 0.5, levelOf(part) ? BADGE : TINY, theme.text, 'center');
  }
  if (!shown || unit.kind !== 'group') return;
  const current = repeatRect(placed, unit.repeats.indexOf(shown));
  const around = { ...current, x: current.x - 0.5, width: Math.max(3, current.width) };
  paintBox(painter, around, 2, { stroke: theme.shades('focus').solid, lineWidth: 1.5 });
}
