import type { Precision } from '../../../src/protocol/graph';
import type { Rect } from '../../layout/types';
import { badgeWidth, type Part } from '../model/cards';
import type { Drawing } from '../model/drawing';
import type { Emphasis } from '../model/emphasis';
import type { Figure } from '../model/scene';
import { inflate } from '../model/spatial-index';
import { BADGE } from '../model/text';
import { paintBox, type Painter } from './painter';
import type { Shades, Theme } from './theme';

/** What a picture is made from. */
export interface Subject {
  drawing: Drawing;
  theme: Theme;
  emphasis: Emphasis;
}

export interface Stage extends Subject {
  painter: Painter;
  /** The part of the drawing to paint. */
  area: Rect;
  zoom: number;
}

/** The least zoom at which each level of detail is drawn. */
export const DETAIL = { everything: 0.55, titles: 0.25, lines: 0.04 };
export const FADED = 0.22;
const BADGE_HEIGHT = 14;

/** By heat while there is an overlay, else by its own colour. */
export function shadesOf(thing: Figure | Part, { theme, emphasis }: Subject): Shades {
  if (emphasis.heat) return theme.heat(emphasis.heat.get(thing)?.level ?? 0);
  return theme.shades('card' in thing ? thing.card.colour : thing.colour);
}

/** `y` is its middle. Returns its width. */
export function paintBadge({ painter, theme, drawing }: Stage, badge: Precision, x: number, y: number): number {
  const { strongFill, strongBorder, text } = theme.shades(badge.family);
  const width = badgeWidth(badge, drawing.scene.ruler);
  const rect = { x: Math.round(x), y: y - BADGE_HEIGHT / 2, width, height: BADGE_HEIGHT };
  paintBox(painter, inflate(rect, -0.5), BADGE_HEIGHT / 2, { fill: strongFill, stroke: strongBorder });
  painter.text(badge.label, rect.x + width / 2, y - 0.5, BADGE, text, 'center');
  return width;
}
