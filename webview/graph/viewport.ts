import { LABEL_HEIGHT, type Rect } from '../layout/types';
import { Listeners } from './listeners';
import { centreOf, type Drawing, type PlacedFigure, type Point } from './model/drawing';
import { inflate } from './model/spatial-index';

/** The point of the drawing at the middle of the pane, and the scale. */
export interface Camera extends Point {
  zoom: number;
}

const MARGIN = 28;
const MOST_ZOOM = 3;
const READABLE_ZOOM = 0.8;
/** Small print is worth it to see all of a graph at once. */
const OVERVIEW_ZOOM = 0.62;

function clamp(value: number, a: number, b: number): number {
  return Math.min(Math.max(a, b), Math.max(Math.min(a, b), value));
}

/** Which part of the drawing is in sight. Screen points count from the pane's top left corner. */
export class Viewport {
  readonly moved = new Listeners();
  camera: Camera = { x: 0, y: 0, zoom: 1 };
  width = 0;
  height = 0;
  bounds: Rect = { x: 0, y: 0, width: 0, height: 0 };
  /** The drawing whose start is shown, until something moves the camera. */
  private started: Drawing | undefined;

  /** A pane has no size until it is shown. */
  async whenSized(): Promise<void> {
    if (this.width && this.height) return;
    await new Promise<void>((resolve) => {
      const stop = this.moved.add(() => this.width && this.height && (stop(), resolve()));
    });
  }

  get area(): Rect {
    const { x, y, zoom } = this.camera;
    const [width, height] = [this.width / zoom, this.height / zoom];
    return { x: x - width / 2, y: y - height / 2, width, height };
  }

  toDrawing({ x, y }: Point): Point {
    const { area, camera } = this;
    return { x: area.x + x / camera.zoom, y: area.y + y / camera.zoom };
  }

  toScreen({ x, y, width, height }: Rect): Rect {
    const { area } = this;
    const { zoom } = this.camera;
    return { x: (x - area.x) * zoom, y: (y - area.y) * zoom, width: width * zoom, height: height * zoom };
  }

  /** Keeps the top edge where it is, unless `keep` would go out of sight. */
  resize(width: number, height: number, keep?: Rect): void {
    const { x: outX, y: outY } = keep ? this.overhang(keep) : { x: 0, y: 0 };
    const y = this.camera.y + (height - this.height) / 2 / this.camera.zoom;
    [this.width, this.height] = [width, height];
    if (this.started && !keep && width && height) return this.showStart(this.started);
    this.moveTo({ y });
    if (keep && !outX && !outY && width && height) this.scrollTo(keep);
  }

  /** Some of the drawing always stays in sight. */
  moveTo(change: Partial<Camera>): void {
    const { x, y, zoom: wanted } = { ...this.camera, ...change };
    const zoom = this.allowedZoom(wanted);
    const [slackX, slackY] = [Math.max(0, this.width / 2 - 80) / zoom, Math.max(0, this.height / 2 - 80) / zoom];
    const { width, height } = this.bounds;
    this.started = undefined;
    this.camera = { x: clamp(x, -slackX, width + slackX), y: clamp(y, -slackY, height + slackY), zoom };
    this.moved.notify();
  }

  panBy(dx: number, dy: number): void {
    const { x, y, zoom } = this.camera;
    this.moveTo({ x: x + dx / zoom, y: y + dy / zoom });
  }

  zoomBy(factor: number, about: Point = { x: this.width / 2, y: this.height / 2 }): void {
    this.pin(this.toDrawing(about), about, this.allowedZoom(this.camera.zoom * factor));
  }

  /** Puts a point of the drawing at a point of the screen. */
  pin(point: Point, screen: Point, zoom = this.camera.zoom): void {
    const x = point.x + (this.width / 2 - screen.x) / zoom;
    this.moveTo({ x, y: point.y + (this.height / 2 - screen.y) / zoom, zoom });
  }

  fit(): void {
    this.moveTo({ ...centreOf(this.bounds), zoom: this.fittingZoom() });
  }

  /** The whole drawing if it can be read like that, else as much of its first screen as fits round the inputs. */
  showStart(drawing: Drawing): void {
    const first = drawing.first()?.rect;
    if (this.fittingZoom() >= OVERVIEW_ZOOM || !first) this.fit();
    else this.showTop(drawing, first);
    this.started = drawing;
  }

  private showTop(drawing: Drawing, first: Rect): void {
    const [left, right] = drawing.spanAbove(this.height / READABLE_ZOOM);
    const [inputsLeft, inputsRight] = drawing.spanAbove(first.height + LABEL_HEIGHT);
    const zoom = clamp((this.width - 2 * MARGIN) / (right - left), READABLE_ZOOM, 1);
    const half = Math.min((this.width / 2 - MARGIN) / zoom, (right - left) / 2);
    const middle = inputsRight - inputsLeft <= this.width / zoom ? (inputsLeft + inputsRight) / 2 : centreOf(first).x;
    const x = clamp(middle, left + half, right - half);
    this.pin({ x, y: 0 }, { x: this.width / 2, y: MARGIN }, zoom);
  }

  /** Goes towards a point, but not past the ends of the drawing, nor to where there is no box to see. */
  jumpTo(point: Point, drawing: Drawing): void {
    const { bounds, area, camera } = this;
    const within = (value: number, seen: number, whole: number): number => {
      const half = Math.min(seen / 2 - MARGIN / camera.zoom, whole / 2);
      return clamp(value, half, whole - half);
    };
    const y = within(point.y, area.height, bounds.height);
    const x = within(point.x, area.width, bounds.width);
    const band = drawing.figures.within({ ...bounds, y: y - area.height / 2, height: area.height });
    const nearest = drawing.nearest({ x, y }, band)?.rect;
    const isInSight = ({ rect, figure }: PlacedFigure): boolean =>
      !figure.isFrame && Math.abs(centreOf(rect).x - x) + rect.width / 2 < area.width / 2;
    this.moveTo({ x: !nearest || band.some(isInSight) ? x : centreOf(nearest).x, y });
  }

  /** Goes to a box, at a zoom where it can be read, unless it is in plain sight. */
  reveal(rect: Rect): void {
    const { x, y } = this.overhang(rect);
    const isReadable = this.camera.zoom >= READABLE_ZOOM;
    if (x || y || !isReadable) this.moveTo({ ...centreOf(rect), zoom: isReadable ? this.camera.zoom : 1 });
  }

  /** Scrolls as little as it can. */
  scrollTo(rect: Rect): void {
    const { x, y } = this.overhang(rect);
    if (x || y) this.panBy(x, y);
  }

  /** How far a rectangle lies out of sight, on the screen. If it is too large, its start counts. */
  private overhang(rect: Rect): Point {
    const { x, y, width, height } = inflate(this.toScreen(rect), MARGIN / 2);
    return {
      x: Math.min(x, Math.max(0, x + width - this.width)),
      y: Math.min(y, Math.max(0, y + height - this.height)),
    };
  }

  private fittingZoom(): number {
    const across = Math.max(1, this.width - 2 * MARGIN) / this.bounds.width;
    return Math.min(1, across, Math.max(1, this.height - 2 * MARGIN) / this.bounds.height);
  }

  private allowedZoom(zoom: number): number {
    return clamp(zoom, Math.min(0.2, this.fittingZoom()), MOST_ZOOM);
  }
}
