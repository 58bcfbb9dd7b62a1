import type { Rect } from '../../layout/types';

const BAND_HEIGHT = 1024;

function intersects(a: Rect, b: Rect): boolean {
  return a.x <= b.x + b.width && b.x <= a.x + a.width && a.y <= b.y + b.height && b.y <= a.y + a.height;
}

export function inflate({ x, y, width, height }: Rect, by: number): Rect {
  return { x: x - by, y: y - by, width: width + 2 * by, height: height + 2 * by };
}

function bandAt(y: number): number {
  return Math.max(0, Math.floor(y / BAND_HEIGHT));
}

/** Finds what lies in a rectangle. Graphs are tall, so horizontal bands are enough. */
export class SpatialIndex<Item extends { rect: Rect }> {
  private readonly bands: Item[][] = [];

  constructor(readonly items: readonly Item[]) {
    for (const item of items) {
      const { y, height } = item.rect;
      for (let band = bandAt(y); band <= bandAt(y + height); band++) (this.bands[band] ??= []).push(item);
    }
  }

  /** Of two items that overlap, one that starts higher and was given earlier comes first. */
  within(area: Rect): Item[] {
    const found: Item[] = [];
    const first = bandAt(area.y);
    const last = Math.min(this.bands.length - 1, bandAt(area.y + area.height));
    for (let band = first; band <= last; band++) {
      for (const item of this.bands[band] ?? []) {
        if ((band === first || bandAt(item.rect.y) === band) && intersects(item.rect, area)) found.push(item);
      }
    }
    return found;
  }
}
