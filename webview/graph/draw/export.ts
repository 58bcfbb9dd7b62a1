import type { Rect } from '../../layout/types';
import { inflate } from '../model/spatial-index';
import { CanvasPainter } from './canvas-painter';
import { paintGraph } from './paint-graph';
import type { Subject } from './stage';
import { SvgPainter } from './svg-painter';

const MARGIN = 24;
const BEST_SCALE = 2;
const LEAST_SCALE = 0.5;
/** Within what a browser's canvas can hold. */
const MOST_SIDE = 32_000;
const MOST_PIXELS = 64e6;

function withoutSelection(subject: Subject): Subject {
  return { ...subject, emphasis: { ...subject.emphasis, selection: undefined, current: undefined } };
}

export function toSvg(subject: Subject): string {
  const area = inflate(subject.drawing.bounds, MARGIN);
  const painter = new SvgPainter();
  paintGraph({ ...withoutSelection(subject), painter, area, zoom: 1 });
  return painter.document(area, subject.theme.fontFamily);
}

function largestScale({ width, height }: Rect): number {
  return Math.min(BEST_SCALE, MOST_SIDE / Math.max(width, height), Math.sqrt(MOST_PIXELS / (width * height)));
}

/** Whether the whole drawing fits in an image with its text still there. */
export function fitsInPng(bounds: Rect): boolean {
  return largestScale(inflate(bounds, MARGIN)) >= LEAST_SCALE;
}

/** The whole drawing, or else the part of it that is in sight. */
export async function toPng(subject: Subject, inSight: Rect): Promise<Uint8Array> {
  const { bounds } = subject.drawing;
  const area = fitsInPng(bounds) ? inflate(bounds, MARGIN) : inSight;
  const zoom = largestScale(area);
  const canvas = document.createElement('canvas');
  canvas.width = Math.ceil(area.width * zoom);
  canvas.height = Math.ceil(area.height * zoom);
  const context = canvas.getContext('2d');
  if (context) {
    const painter = new CanvasPainter(context, area, zoom, subject.theme.fontFamily);
    paintGraph({ ...withoutSelection(subject), painter, area, zoom: fitsInPng(bounds) ? 1 : zoom });
  }
  const blob = await new Promise<Blob | null>((resolve) => canvas.toBlob(resolve));
  if (!blob) throw new Error('There is not enough memory for a PNG of this graph; export it as SVG.');
  return new Uint8Array(await blob.arrayBuffer());
}
