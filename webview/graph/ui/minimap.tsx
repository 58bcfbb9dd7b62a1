import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { CanvasPainter } from '../draw/canvas-painter';
import { paintBlocks } from '../draw/paint-graph';
import { paintBox } from '../draw/painter';
import type { Subject } from '../draw/stage';
import { inflate } from '../model/spatial-index';
import type { Viewport } from '../viewport';
import { contextOf, useUpdates } from './hooks';

/** As in graph.css. */
const WIDTH = 64;
const PADDING = 6;
const MOST_SCALE = 0.1;
const LEAST_SLIDER = 8;

/** The whole drawing in a strip. A long graph is squeezed more in height than in width, and shows as bands of precision. */
export function Minimap({ subject, viewport }: { subject: Subject; viewport: Viewport }): JSX.Element {
  useUpdates(viewport.moved);
  const canvas = useRef<HTMLCanvasElement>(null);
  const { drawing, theme, emphasis } = subject;
  const { bounds } = drawing;
  const { area, height } = viewport;
  const scaleX = Math.min(MOST_SCALE, (WIDTH - 2 * PADDING) / bounds.width);
  const scaleY = Math.min(MOST_SCALE, Math.max(1, height - 2 * PADDING) / bounds.height);
  const left = (WIDTH - bounds.width * scaleX) / 2;

  useLayoutEffect(() => {
    const context = contextOf(canvas.current, WIDTH, height);
    if (!context) return;
    const whole = { x: -left / scaleX, y: -PADDING / scaleY, width: WIDTH / scaleX, height: height / scaleY };
    const painter = new CanvasPainter(context, whole, devicePixelRatio, theme.fontFamily);
    context.scale(scaleX, scaleY);
    paintBox(painter, inflate(whole, 1 / Math.min(scaleX, scaleY)), 0, { fill: theme.background });
    const cards = drawing.figures.items.filter(({ figure }) => !figure.isFrame);
    paintBlocks({ ...subject, painter, area: whole, zoom: scaleY }, cards, 1 / scaleX, 1 / scaleY);
    const mark = (index: number, fill: string): void => {
      const y = drawing.figures.items[index]?.rect.y ?? 0;
      paintBox(painter, { x: whole.x, y, width: 4 / scaleX, height: 3 / scaleY }, 0, { fill });
    };
    for (const { index } of emphasis.matches) mark(index, theme.shades('match').solid);
    for (const [{ index }, [worst]] of emphasis.markers) if (worst) mark(index, theme.shades(worst.severity).solid);
  }, [drawing, theme, emphasis.lit, emphasis.heat, emphasis.markers, emphasis.matches, height]);

  const scrub = (event: JSX.TargetedPointerEvent<HTMLDivElement>): void => {
    if (event.buttons !== 1) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    const corner = event.currentTarget.getBoundingClientRect();
    const point = { x: (event.clientX - corner.x - left) / scaleX, y: (event.clientY - corner.y - PADDING) / scaleY };
    viewport.jumpTo(point, drawing);
  };
  const isCutAtSides = area.x > 0 || area.x + area.width < bounds.width;
  const slider = {
    top: PADDING + area.y * scaleY,
    height: Math.max(LEAST_SLIDER, area.height * scaleY),
    left: isCutAtSides ? left + area.x * scaleX : 0,
    width: isCutAtSides ? Math.max(LEAST_SLIDER, area.width * scaleX) : WIDTH,
  };
  const showsAll = !isCutAtSides && area.y <= 0 && area.y + area.height >= bounds.height;
  return (
    <div class="graph-minimap" aria-hidden onPointerDown={scrub} onPointerMove={scrub}>
      <canvas ref={canvas} />
      {!showsAll && <div class="graph-slider" style={slider} />}
    </div>
  );
}
