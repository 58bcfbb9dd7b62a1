import type { Rect } from '../../layout/types';
import type { Hit, Point } from '../model/drawing';
import { activate, quantizedAt, type Actions } from './actions';

/** A press that moves less than this is a click. */
const DRAG_DISTANCE = 4;
const ZOOM_PER_PIXEL = 0.008;
/** A mouse wheel reports far larger steps than a pinch. */
const MOST_ZOOM_STEP = 28;

/** Mouse, pen and touch on the drawing. */
export class Pointer {
  private readonly presses = new Map<number, Point>();
  private isDragging = false;
  private hovered: object | undefined;

  constructor(
    private readonly element: () => HTMLElement | null,
    private readonly actions: () => Actions,
  ) {}

  /** From the drawing's coordinates to the window's. */
  toWindow(rect: Rect): Rect {
    const { x, y, width, height } = this.actions().explorer.viewport.toScreen(rect);
    const { left = 0, top = 0 } = this.element()?.getBoundingClientRect() ?? {};
    return { x: x + left, y: y + top, width, height };
  }

  hitBy(event: MouseEvent): Hit | undefined {
    const { drawing, viewport } = this.actions().explorer;
    return drawing?.hitAt(viewport.toDrawing(this.pointOf(event)));
  }

  readonly down = (event: PointerEvent): void => {
    if (event.button > 1) return;
    if (this.presses.size === 0) this.isDragging = false;
    this.presses.set(event.pointerId, this.pointOf(event));
    this.element()?.setPointerCapture(event.pointerId);
  };

  readonly move = (event: PointerEvent): void => {
    const last = this.presses.get(event.pointerId);
    if (!last) return this.hover(this.hitBy(event));
    const now = this.pointOf(event);
    if (!this.isDragging && distance(last, now) < DRAG_DISTANCE) return;
    this.isDragging = true;
    this.presses.set(event.pointerId, now);
    this.hover(undefined);
    const { viewport } = this.actions().explorer;
    const other = [...this.presses.values()].find((point) => point !== now);
    if (other) viewport.zoomBy(distance(other, now) / Math.max(1, distance(other, last)), other);
    else viewport.panBy(last.x - now.x, last.y - now.y);
  };

  readonly up = (event: PointerEvent): void => {
    this.presses.delete(event.pointerId);
    this.hover(undefined);
  };

  readonly leave = (): void => this.hover(undefined);

  readonly click = (event: MouseEvent): void => {
    if (this.isDragging) return;
    const hit = this.hitBy(event);
    // The first click of a double click has already opened or closed a group.
    if (event.detail < 2) return activate(hit, this.actions());
    const body = hit?.kind === 'figure' && hit.figure.unit.kind === 'box' ? hit.figure.unit.bodies[0] : undefined;
    if (body) void this.actions().explorer.enter(body.graph);
  };

  readonly wheel = (event: WheelEvent): void => {
    event.preventDefault();
    this.hover(undefined);
    const { viewport } = this.actions().explorer;
    const { deltaX, deltaY } = event;
    if (event.ctrlKey || event.metaKey) {
      const step = Math.max(-MOST_ZOOM_STEP, Math.min(MOST_ZOOM_STEP, deltaY));
      viewport.zoomBy(Math.exp(-step * ZOOM_PER_PIXEL), this.pointOf(event));
    } else if (event.shiftKey) viewport.panBy(deltaX || deltaY, 0);
    else viewport.panBy(deltaX, deltaY);
  };

  private hover(hit: Hit | undefined): void {
    const element = this.element();
    if (element) element.style.cursor = this.presses.size && this.isDragging ? 'grabbing' : hit ? 'pointer' : '';
    const quantized = quantizedAt(hit);
    if (quantized === this.hovered) return;
    this.hovered = quantized;
    this.actions().hover(hit && quantized && { quantized, anchor: this.toWindow(hit.rect) });
  }

  private pointOf({ clientX, clientY }: MouseEvent): Point {
    const { left = 0, top = 0 } = this.element()?.getBoundingClientRect() ?? {};
    return { x: clientX - left, y: clientY - top };
  }
}

function distance(a: Point, b: Point): number {
  return Math.hypot(a.x - b.x, a.y - b.y);
}
