import type { GraphItem } from '../../../src/protocol/graph';
import type { HeatOverlay, Marker } from '../props';
import type { Box } from './graph-data';
import { boxesOf } from './groups';
import { legendLabel } from './precisions';
import type { Figure, Net, Scene } from './scene';

export interface Heat {
  level: number;
  text: string;
}

/** What is laid over the drawing. A closed group shows the worst of what it holds. */
export interface Overlays {
  markers: ReadonlyMap<Figure, Marker[]>;
  heat: ReadonlyMap<Figure, Heat> | undefined;
  /** When there is a filter or a trace: the boxes that do not fade. */
  lit: ReadonlySet<Box> | undefined;
  matches: ReadonlySet<Figure>;
}

export interface Emphasis extends Overlays {
  selection: GraphItem | undefined;
  /** The selected box, or the group that the keyboard is on. */
  current: Figure | undefined;
}

export function isFaded({ unit }: Figure, { lit }: Overlays): boolean {
  return lit !== undefined && !boxesOf(unit).some((box) => lit.has(box));
}

export function isNetFaded({ edges }: Net, reader: Figure | undefined, { lit }: Overlays): boolean {
  if (!lit) return false;
  return !edges.some(
    ({ from, to }) => lit.has(from) && lit.has(to) && (reader?.unit.kind !== 'box' || reader.unit === to),
  );
}

export function isNetSelected({ edges }: Net, { selection }: Emphasis): boolean {
  if (!selection) return false;
  return edges.some((edge) => (selection.kind === 'value' ? edge.value : edge.quantizer) === selection.id);
}

export function litBoxes(
  boxes: readonly Box[],
  precisions: ReadonlySet<string>,
  traced: ReadonlySet<Box> | undefined,
): ReadonlySet<Box> | undefined {
  if (precisions.size === 0) return traced;
  return new Set([...(traced ?? boxes)].filter((box) => precisions.has(legendLabel(box) ?? '')));
}

/** Errors first. */
export function markersByFigure(scene: Scene, markers: readonly Marker[]): Map<Figure, Marker[]> {
  const found = new Map<Figure, Marker[]>();
  for (const marker of markers.toSorted((a, b) => a.severity.localeCompare(b.severity))) {
    const figure = scene.figureOf(scene.data.boxOf(marker));
    if (!figure) continue;
    if (!found.has(figure)) found.set(figure, []);
    found.get(figure)?.push(marker);
  }
  return found;
}

export function heatByFigure(scene: Scene, { nodes }: HeatOverlay): Map<Figure, Heat> {
  const found = new Map<Figure, Heat>();
  for (const box of scene.data.boxes) {
    const heat = box.face.kind === 'node' ? nodes.get(box.name) : undefined;
    const figure = heat && scene.figureOf(box);
    if (figure && heat.level > (found.get(figure)?.level ?? -1)) found.set(figure, heat);
  }
  return found;
}
