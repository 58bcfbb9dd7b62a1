import type { GraphItem } from '../../../src/protocol/graph';
import type { HeatOverlay, Marker } from '../props';
import type { Part } from './cards';
import { legendLabel } from './colours';
import { isLayer } from './costs';
import type { Box, GraphData } from './graph-data';
import type { Figure, Net, Scene } from './scene';
import { boxesOf } from './units';

export interface Heat {
  level: number;
  text: string;
  /** Of all that it holds, where the figures add up. */
  share?: number;
}

/** What is laid over the drawing. A closed group shows the worst of what it holds. */
export interface Overlays {
  markers: ReadonlyMap<Figure, Marker[]>;
  heat: ReadonlyMap<Figure | Part, Heat> | undefined;
  /** What the shares of the heat are of. */
  heatWhole?: string;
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

export function isNetFaded({ edges }: Net, reader: Figure | undefined, scene: Scene, { lit }: Overlays): boolean {
  if (!lit) return false;
  return !edges.some(({ from, to }) => lit.has(from) && lit.has(to) && (!reader || scene.standInFor(to) === reader));
}

export function isNetSelected({ edges }: Net, { selection }: Emphasis): boolean {
  if (!selection) return false;
  return edges.some((edge) => (selection.kind === 'value' ? edge.value : edge.quantizer) === selection.id);
}

export function litBoxes(
  { boxes, colouring }: GraphData,
  labels: ReadonlySet<string>,
  traced: ReadonlySet<Box> | undefined,
): ReadonlySet<Box> | undefined {
  if (labels.size === 0) return traced;
  return new Set([...(traced ?? boxes)].filter((box) => labels.has(legendLabel(box, colouring) ?? '')));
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

/** For cards, the frames of stacks, and the repeats and parts that those list. */
export function heatByFigure(scene: Scene, overlay: HeatOverlay): Map<Figure | Part, Heat> {
  const found = new Map<Figure | Part, Heat>();
  const add = (key: Figure | Part, boxes: readonly Box[]): void => {
    const heat = heatOf(boxes, overlay);
    if (heat) found.set(key, heat);
  };
  for (const figure of scene.figures) {
    if (!figure.isFrame || figure.shown) add(figure, boxesOf(figure.unit));
    for (const part of [...figure.card.repeats, ...figure.card.parts]) add(part, part.boxes);
  }
  return found;
}

function heatOf(boxes: readonly Box[], { nodes, whole }: HeatOverlay): Heat | undefined {
  // A node that only serves a layer has its heat, but may lie in the group before it.
  const counts = (box: Box): boolean =>
    !whole || boxes.length === 1 || isLayer(box) || box.bodies.length > 0 || nodes.get(box.name)?.share !== undefined;
  // The two branches of an If may use the same names.
  const heatsOf = (among: readonly Box[]): Set<Heat> =>
    new Set(among.flatMap(({ face, name }) => (face.kind === 'node' && nodes.get(name)) || []));
  const heats = heatsOf(boxes.filter(counts));
  const worst = hottestOf(heats);
  if (!worst) return heatsOf(boxes).size > 0 ? { level: 0, text: '', share: 0 } : undefined;
  return { ...worst, share: [...heats].reduce((sum, { share = 0 }) => sum + share, 0) };
}

/** Of equals, the one with the largest share, and then the first. */
export function hottestOf<T extends Heat>(heats: Iterable<T>): T | undefined {
  let worst: T | undefined;
  for (const heat of heats) {
    if (!worst || (heat.level - worst.level || (heat.share ?? 0) - (worst.share ?? 0)) > 0) worst = heat;
  }
  return worst;
}
