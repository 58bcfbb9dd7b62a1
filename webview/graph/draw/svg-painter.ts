import type { Rect } from '../../layout/types';
import type { Font } from '../model/text';
import { baselineOf, DASHES, type Align, type Ink, type Painter, type Pen } from './painter';

const ANCHORS = { left: undefined, center: 'middle', right: 'end' };

/** Names are untrusted, and may also hold characters that XML does not allow at all. */
function escape(text: string): string {
  return text
    .replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`)
    .replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD');
}

function attributes(values: Record<string, string | number | false | undefined>): string {
  return Object.entries(values)
    .map(([name, value]) => (value === undefined || value === false ? '' : ` ${name}="${escape(String(value))}"`))
    .join('');
}

function round(value: number): number {
  return Math.round(value * 10) / 10;
}

export class SvgPainter implements Painter, Pen {
  opacity = 1;
  private readonly elements: string[] = [];
  private steps: string[] = [];

  path({ fill = 'none', stroke, lineWidth, dashed }: Ink, trace: (pen: Pen) => void): void {
    this.steps = [];
    trace(this);
    if (this.steps.length === 0) return;
    const style = { fill, stroke, 'stroke-width': lineWidth, 'stroke-dasharray': dashed && DASHES.join(' ') };
    this.elements.push(`<path${attributes({ d: this.steps.join(''), ...style, ...this.fading() })}/>`);
  }

  text(text: string, x: number, y: number, font: Font, fill: string, align: Align = 'left'): void {
    if (!text) return;
    const style = { fill, 'font-size': font.size, 'font-weight': font.bold && 600, 'text-anchor': ANCHORS[align] };
    const all = attributes({ x: round(x), y: baselineOf(y, font), ...style, ...this.fading() });
    this.elements.push(`<text${all}>${escape(text)}</text>`);
  }

  move(x: number, y: number): void {
    this.step('M', x, y);
  }

  line(x: number, y: number): void {
    this.step('L', x, y);
  }

  curve(fromX: number, fromY: number, x: number, y: number): void {
    this.step('C', fromX, (fromY + y) / 2, x, (fromY + y) / 2, x, y);
  }

  box({ x, y, width, height }: Rect, radius: number): void {
    const r = Math.min(radius, width / 2, height / 2);
    const side = (command: string, length: number, dx: number, dy: number): void => {
      this.step(command, length);
      if (r) this.step('a', r, r, 0, 0, 1, dx, dy);
    };
    this.move(x + r, y);
    side('h', width - 2 * r, r, r);
    side('v', height - 2 * r, -r, r);
    side('h', 2 * r - width, -r, -r);
    side('v', 2 * r - height, r, -r);
    this.step('z');
  }

  document({ x, y, width, height }: Rect, fontFamily: string): string {
    const root = attributes({
      xmlns: 'http://www.w3.org/2000/svg',
      viewBox: [x, y, width, height].join(' '),
      width,
      height,
      'font-family': fontFamily,
      'stroke-linejoin': 'round',
    });
    return `<svg${root}>\n${this.elements.join('\n')}\n</svg>\n`;
  }

  private step(command: string, ...numbers: number[]): void {
    this.steps.push(command + numbers.map(round).join(' '));
  }

  private fading(): { opacity?: number } {
    return this.opacity < 1 ? { opacity: this.opacity } : {};
  }
}
