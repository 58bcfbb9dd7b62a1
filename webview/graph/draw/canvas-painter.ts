import type { Rect } from '../../layout/types';
import type { Point } from '../model/drawing';
import { Ruler, type Font } from '../model/text';
import { baselineOf, DASHES, type Align, type Ink, type Painter, type Pen } from './painter';

function cssFont({ size, bold }: Font, family: string): string {
  return `${bold ? 600 : 400} ${size}px ${family}`;
}

export function canvasRuler(family: string): Ruler {
  const context = document.createElement('canvas').getContext('2d');
  return new Ruler((character, font) => {
    if (!context) return font.size;
    context.font = cssFont(font, family);
    return context.measureText(character).width;
  });
}

/** A canvas computes in 32-bit floats, too coarse far down a long graph, so the origin is taken off beforehand. */
export class CanvasPainter implements Painter, Pen {
  opacity = 1;
  private font: Font | undefined;

  constructor(
    private readonly context: CanvasRenderingContext2D,
    private readonly origin: Point,
    scale: number,
    private readonly fontFamily: string,
  ) {
    context.setTransform(scale, 0, 0, scale, 0, 0);
    context.lineJoin = 'round';
  }

  path({ fill, stroke, lineWidth = 1, dashed }: Ink, trace: (pen: Pen) => void): void {
    const { context } = this;
    context.globalAlpha = this.opacity;
    context.beginPath();
    trace(this);
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (!stroke) return;
    context.strokeStyle = stroke;
    context.lineWidth = lineWidth;
    context.setLineDash(dashed ? DASHES : []);
    context.stroke();
  }

  text(text: string, x: number, y: number, font: Font, colour: string, align: Align = 'left'): void {
    const { context, origin } = this;
    if (!text) return;
    if (font !== this.font) context.font = cssFont((this.font = font), this.fontFamily);
    context.globalAlpha = this.opacity;
    context.fillStyle = colour;
    context.textAlign = align;
    context.fillText(text, x - origin.x, baselineOf(y, font) - origin.y);
  }

  move(x: number, y: number): void {
    this.context.moveTo(x - this.origin.x, y - this.origin.y);
  }

  line(x: number, y: number): void {
    this.context.lineTo(x - this.origin.x, y - this.origin.y);
  }

  curve(fromX: number, fromY: number, x: number, y: number): void {
    const { origin } = this;
    const middle = (fromY + y) / 2 - origin.y;
    this.context.bezierCurveTo(fromX - origin.x, middle, x - origin.x, middle, x - origin.x, y - origin.y);
  }

  box({ x, y, width, height }: Rect, radius: number): void {
    if (radius) this.context.roundRect(x - this.origin.x, y - this.origin.y, width, height, radius);
    else this.context.rect(x - this.origin.x, y - this.origin.y, width, height);
  }
}
