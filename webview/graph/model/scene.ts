import { groupBy } from '../../../src/protocol/collections';
import type { EdgeLabel, Precision } from '../../../src/protocol/graph';
import { ROOT, type LayoutRequest } from '../../layout/types';
import { badgeWidth, boxCard, groupCard, type Card } from './cards';
import type { Box, Edge, GraphData } from './graph-data';
import { boxesOf, type GroupTree, type Unit } from './groups';
import { TINY, type Ruler } from './text';

/** A unit that is in sight: a box, a closed group, or the frame of an open one. */
export interface Figure {
  index: number;
  unit: Unit;
  parent: Figure | undefined;
  /** How many frames it is in. */
  depth: number;
  isFrame: boolean;
  card: Card;
  inputs: Net[];
  outputs: Net[];
}

/** The edges that are drawn as one line with branches. */
export interface Net {
  from: Figure;
  to: Figure[];
  edges: [Edge, ...Edge[]];
  caption: Caption;
}

export interface Caption {
  badge?: Precision;
  text: string;
  width: number;
}

export const CAPTION_SPACE = 4;
const MOST_CAPTION = 190;
/** Shape arithmetic should not pull the straight line away from the data. */
const LIGHT = -0.001;

/** What is in sight when some groups are open. */
export class Scene {
  /** Frames come before what they hold. */
  readonly figures: Figure[] = [];
  readonly nets: Net[] = [];
  private readonly figureByUnit = new Map<Unit, Figure>();
  private readonly captions = new Map<EdgeLabel, Caption>();

  constructor(
    readonly data: GraphData,
    readonly tree: GroupTree,
    readonly open: ReadonlySet<string>,
    readonly ruler: Ruler,
  ) {
    for (const unit of tree.membersOf(tree.root)) this.addFigure(unit, undefined);
    for (const figure of this.figures) {
      const { unit, isFrame } = figure;
      if (unit.kind === 'box') continue;
      if (isFrame) for (const member of tree.membersOf(unit)) this.addFigure(member, figure);
      else for (const box of unit.boxes) this.figureByUnit.set(box, figure);
    }
    for (const figure of this.figures) if (!figure.isFrame) this.addNets(figure);
  }

  /** For a box in a closed group, that group. */
  figureOf(unit: Unit | undefined): Figure | undefined {
    return unit && this.figureByUnit.get(unit);
  }

  layoutRequest(): LayoutRequest {
    return {
      boxes: this.figures.map(({ parent, card: { width, height }, unit, isFrame }) => ({
        parent: parent?.index ?? ROOT,
        width,
        height,
        weight: isFrame ? 0 : boxesOf(unit).reduce((sum, box) => sum + weightOf(box), 0),
      })),
      nets: this.nets.map(({ from, to, caption }) => ({
        from: from.index,
        to: to.map(({ index }) => index),
        labelWidth: caption.width,
      })),
    };
  }

  private addFigure(unit: Unit, parent: Figure | undefined): void {
    const isFrame = unit.kind === 'group' && this.open.has(unit.key);
    const card =
      unit.kind === 'group'
        ? groupCard(unit, isFrame, this.ruler)
        : boxCard(unit, unit.face.kind === 'node' ? this.tree.shortName(unit) : unit.name, this.ruler);
    const depth = parent ? parent.depth + 1 : 0;
    const figure = { index: this.figures.length, unit, parent, depth, isFrame, card, inputs: [], outputs: [] };
    this.figures.push(figure);
    this.figureByUnit.set(unit, figure);
  }

  /** One net for each value, except that values with the same readers share one. */
  private addNets(from: Figure): void {
    const leaving = boxesOf(from.unit).flatMap(({ outputs }) => outputs.filter(({ to }) => this.figureOf(to) !== from));
    const values = [...groupBy(leaving, ({ value }) => value).values()].map((edges) => ({
      edges,
      to: [...new Set(edges.flatMap(({ to }) => this.figureOf(to) ?? []))],
    }));
    // A value that leaves both through a Q and as it is has its shape beside the badge only.
    const badged = new Set(leaving.flatMap(({ label }) => (label.badge ? label.shape : [])));
    for (const bundle of groupBy(values, ({ to }) => to.map(({ index }) => index).join()).values()) {
      // The value with the most axes speaks for the others, which are often its scale or its shape.
      const [{ to, edges }, ...others] = bundle.sort((a, b) => axesOf(b.edges[0]) - axesOf(a.edges[0]));
      for (const other of others) for (const edge of other.edges) edges.push(edge);
      const { label } = edges[0];
      const shown = !label.badge && badged.has(label.shape) ? { ...label, shape: '' } : label;
      const net = { from, to, edges, caption: this.captionOf(shown, others.length) };
      this.nets.push(net);
      from.outputs.push(net);
      for (const reader of to) reader.inputs.push(net);
    }
  }

  private captionOf(label: EdgeLabel, further: number): Caption {
    const known = further ? undefined : this.captions.get(label);
    if (known) return known;
    const { badge, element, shape } = label;
    const words = [!badge && element, this.ruler.fitShape(shape, TINY, MOST_CAPTION), further && `+${further}`];
    const text = words.filter(Boolean).join(' ');
    const lead = badge ? badgeWidth(badge, this.ruler) + (text ? CAPTION_SPACE : 0) : 0;
    const caption = { badge, text, width: lead + this.ruler.width(text, TINY) };
    if (!further) this.captions.set(label, caption);
    return caption;
  }
}

function axesOf({ label }: Edge): number {
  return label.shape.split('×').length;
}

function weightOf({ face, bodies }: Box): number {
  return face.precision?.family === 'other' && bodies.length === 0 ? LIGHT : 1 + face.weights.length;
}
