import { groupBy } from '../../../src/protocol/collections';
import type { EdgeLabel, Precision } from '../../../src/protocol/graph';
import { ROOT, type LayoutRequest } from '../../layout/types';
import { badgeWidth, boxCard, type Card, type CardContext } from './cards';
import type { Box, Edge, GraphData } from './graph-data';
import { frameCard, groupCard } from './group-cards';
import type { GroupTree } from './groups';
import { counterparts, shownRepeat } from './repeats';
import { TINY, type Ruler } from './text';
import { boxesOf, type Group, type Unit } from './units';

/** A unit that is in sight: a box, a closed group, or the frame of an open one. */
export interface Figure {
  index: number;
  unit: Unit;
  parent: Figure | undefined;
  /** How many frames it is in. */
  depth: number;
  isFrame: boolean;
  /** For the frame of a stack that is drawn once: the repeat in it. */
  shown: Group | undefined;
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

/** The box that stands for one of a repeat which is out of sight. */
interface Twin {
  box: Box;
  frame: Figure;
}

/** An edge, and the figure that it is drawn to. */
interface Link {
  edge: Edge;
  to: Figure;
}

export const CAPTION_SPACE = 4;
const MOST_CAPTION = 130;
/** Shape arithmetic should not pull the straight line away from the data. */
const LIGHT = -0.001;

/** What is in sight when some groups are open. */
export class Scene {
  /** Frames come before what they hold. */
  readonly figures: Figure[] = [];
  readonly nets: Net[] = [];
  private readonly figureByUnit = new Map<Unit, Figure>();
  private readonly twins = new Map<Box, Twin>();
  private readonly context: CardContext;
  private readonly captions = new Map<EdgeLabel, Caption>();

  constructor(
    readonly data: GraphData,
    readonly tree: GroupTree,
    readonly open: ReadonlySet<string>,
    readonly ruler: Ruler,
  ) {
    this.context = { tree, colouring: data.colouring, ruler };
    for (const unit of tree.membersOf(tree.root)) this.addFigure(unit, undefined);
    for (const figure of this.figures) {
      const { unit, isFrame, shown } = figure;
      if (unit.kind === 'box') continue;
      if (shown) this.hideOtherRepeats(figure, unit, shown);
      if (isFrame) for (const member of tree.membersOf(shown ?? unit)) this.addFigure(member, figure);
      else for (const box of unit.boxes) this.figureByUnit.set(box, figure);
    }
    for (const [from, links] of this.links()) this.addNets(from, links);
  }

  /** For a box in a closed group, that group; for one in a repeat that is out of sight, the frame of the stack. */
  figureOf(unit: Unit | undefined): Figure | undefined {
    return unit && this.figureByUnit.get(unit);
  }

  /** Where the edges of a box are drawn. */
  standInFor(box: Box): Figure | undefined {
    const twin = this.twins.get(box);
    return twin ? this.standInFor(twin.box) : this.figureOf(box);
  }

  layoutRequest(): LayoutRequest {
    return {
      boxes: this.figures.map(({ parent, card: { width, height }, unit, isFrame }) => ({
        parent: parent?.index ?? ROOT,
        width,
        height,
        weight: isFrame || isBundle(unit) ? 0 : boxesOf(unit).reduce((sum, box) => sum + weightOf(box), 0),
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
    const shown = isFrame && unit.sort === 'stack' ? shownRepeat(unit, this.open) : undefined;
    const { context } = this;
    const card =
      unit.kind === 'box'
        ? boxCard(unit, context)
        : isFrame
          ? frameCard(unit, shown, context)
          : groupCard(unit, context);
    const depth = parent ? parent.depth + 1 : 0;
    const figure = { index: this.figures.length, unit, parent, depth, isFrame, shown, card, inputs: [], outputs: [] };
    this.figures.push(figure);
    this.figureByUnit.set(unit, figure);
  }

  private hideOtherRepeats(frame: Figure, { repeats }: Group, shown: Group): void {
    for (const repeat of repeats) {
      this.figureByUnit.set(repeat, frame);
      if (repeat === shown) continue;
      const theirs = counterparts(repeat, shown);
      repeat.boxes.forEach((box, at) => {
        this.figureByUnit.set(box, frame);
        this.twins.set(box, { box: theirs[at] ?? box, frame });
      });
    }
  }

  /** By source. An edge of a repeat that is out of sight is drawn only where no other joins the same two figures. */
  private links(): Map<Figure, Link[]> {
    const links = new Map(this.figures.map((figure): [Figure, Link[]] => [figure, []]));
    const borrowed: Edge[] = [];
    for (const edge of this.data.edges) {
      const [from, to] = [this.figureOf(edge.from), this.figureOf(edge.to)];
      if (!from || !to || from === to) continue;
      if (from.isFrame || to.isFrame) borrowed.push(edge);
      else links.get(from)?.push({ edge, to });
    }
    for (const edge of borrowed) {
      const [from, to] = [this.standInFor(edge.from), this.standInFor(edge.to)];
      const own = from && links.get(from);
      if (!to || this.joinsRepeats(edge.from, edge.to) || own?.some((link) => link.to === to)) continue;
      own?.push({ edge, to });
    }
    return links;
  }

  /** Whether an edge runs from one repeat of a stack to another, which the stack's count stands for. */
  private joinsRepeats(from: Box, to: Box): boolean {
    const [source, reader] = [this.twins.get(from), this.twins.get(to)];
    const isSourceOuter = (source?.frame.depth ?? Infinity) <= (reader?.frame.depth ?? Infinity);
    const [twin, other] = isSourceOuter ? [source, to] : [reader, from];
    if (!twin) return false;
    for (let figure = this.figureOf(other); figure; figure = figure.parent) if (figure === twin.frame) return true;
    return this.joinsRepeats(twin.box, other);
  }

  /** One net for each value, except that values with the same readers, and those of a bundle, share one. */
  private addNets(from: Figure, links: readonly Link[]): void {
    const values = [...groupBy(links, ({ edge }) => edge.value).values()].map(([first, ...more]) => ({
      edges: [first.edge, ...more.map(({ edge }) => edge)] satisfies Net['edges'],
      to: [...new Set([first, ...more].map(({ to }) => to))],
    }));
    // A value that leaves both through a Q and as it is has its shape beside the badge only.
    const badged = new Set(links.flatMap(({ edge: { label } }) => (label.badge ? label.shape : [])));
    const readersOf = ({ to }: { to: Figure[] }): string =>
      isBundle(from.unit) ? '' : to.map(({ index }) => index).join();
    for (const bundle of groupBy(values, readersOf).values()) {
      const to = [...new Set(bundle.flatMap((value) => value.to))];
      const [{ edges }, ...others] = bundle.sort((a, b) => prominenceOf(b.edges[0]) - prominenceOf(a.edges[0]));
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

function isBundle(unit: Unit): boolean {
  return unit.kind === 'group' && unit.sort === 'bundle';
}

/** Which value speaks for the others on its line: computed numbers before masks and constants, then the most axes, then features. */
function prominenceOf({ label, from }: Edge): number {
  const isData = from.inputs.length > 0 && !/^(bool|int64|int32)$/.test(label.element);
  const axes = label.shape.split('×').filter((size) => size !== '1');
  return (isData ? 100 : 0) + axes.length + (Number(axes.at(-1)) ? 0.5 : 0);
}

function weightOf({ face, bodies }: Box): number {
  return face.precision?.family === 'other' && bodies.length === 0 ? LIGHT : 1 + face.weights.length;
}
