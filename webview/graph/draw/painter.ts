import type { Rect } from '../../layout/types';
import type { Font } from '../model/text';

export interface Ink {
  fill?: string;
  stroke?: string;
  lineWidth?: number;
  dashed?: boolean;
}

export interface Pen {
  move(x: number, y: number): void;
  line(x: number, y: number): void;
  /** An S-curve that leaves and arrives going down. */
  curve(fromX: number, fromY: number, x: number, y: number): void;
  box(rect: Rect, radius: number): void;
}

export type Align = 'left' | 'center' | 'right';

/** The few operations that the graph is drawn with, so that the screen and an exported SVG are the same picture. */
export interface Painter {
  opacity: number;
  path(ink: Ink, trace: (pen: Pen) => void): void;
  /** `y` is the middle of the line. */
  text(text: string, x: number, y: number, font: Font, colour: string, align?: Align): void;
}

export const DASHES = [4, 3];

export function baselineOf(middle: number, { size }: Font): number {
  return Math.round(middle + size * 0.35);
}

export function paintBox(painter: Painter, rect: Rect, radius: number, ink: Ink): void {
  painter.path(ink, (pen) => pen.box(rect, radius));
}

export function polyline(pen: Pen, x: number, y: number, offsets: readonly (readonly [number, number])[]): void {
  offsets.forEach(([dx, dy], index) => (index ? pen.line(x + dx, y + dy) : pen.move(x + dx, y + dy)));
}
