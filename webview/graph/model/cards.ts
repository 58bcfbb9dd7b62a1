/** What each box says and how large that makes it. */
import { plural } from '../../../src/protocol/format';
import type { Precision } from '../../../src/protocol/graph';
import { colourOf, type Colour, type Colouring, type Share } from './colours';
import { isLayer, type Cost } from './costs';
import type { Box } from './graph-data';
import type { GroupTree } from './groups';
import { BADGE, SMALL, TINY, TITLE, type Ruler } from './text';

export const PADDING = 9;
export const SPACE = 8;
export const HEADER_HEIGHT = 26;
export const NOTE_HEIGHT = 13;
export const ROW_HEIGHT = 18;
export const CHEVRON_WIDTH = 15;
const BADGE_PADDING = 5;
export const METERS_HEIGHT = 18;
export const METERS_WIDTH = 220;
export const STRIP_HEIGHT = 18;
export const PART_HEIGHT = 21;
export const MOST_TEXT = 240;
const MOST_SHAPE = 190;
const LEAST_WIDTH = 96;
export const LEAST_WEIGHTY_WIDTH = 176;
/** A layer shows its shares from this much of the parameters or the work. */
const LEAST_SHOWN_SHARE = 0.01;

export interface Row {
  role: string;
  text: string;
  element: string;
  badge?: Precision;
}

/** A repeat of a stack, or a member of all its repeats. */
export interface Part {
  label: string;
  boxes: readonly Box[];
  colour: Colour;
  cost: Cost;
}

export interface CardContext {
  tree: GroupTree;
  colouring: Colouring;
  ruler: Ruler;
}

export interface Card {
  width: number;
  height: number;
  title: string;
  /** Beside the title. */
  detail: string;
  /** At the right of the title. */
  tag: string;
  /** Under the title. For a group: its precisions and its main layers. */
  note: string;
  /** Weights, then subgraphs. */
  rows: Row[];
  /** It has a matrix or a kernel, so it is where the work is done. */
  isWeighty: boolean;
  colour: Colour;
  /** For a group: its layers by precision, where the graph has several. */
  shares: Share[];
  /** For a stack: a strip of its repeats under the note, and a list of its parts at the foot. */
  repeats: Part[];
  parts: Part[];
  /** Its shares, which are drawn as meters. */
  cost?: Cost;
}

export const BLANK: Omit<Card, 'title' | 'width' | 'height'> = {
  detail: '',
  tag: '',
  note: '',
  rows: [],
  isWeighty: false,
  colour: 'other',
  shares: [],
  repeats: [],
  parts: [],
};
export const VALUE_TAGS = { input: 'input', output: 'output', outer: 'from outside', undefined: 'undefined', node: '' };

export function badgeWidth({ label }: Precision, ruler: Ruler): number {
  return ruler.width(label, BADGE) + 2 * BADGE_PADDING;
}

/** Where the rows start. */
export function rowsTop({ note, cost }: Pick<Card, 'note' | 'cost'>): number {
  return HEADER_HEIGHT + (note ? NOTE_HEIGHT : 0) + (cost ? METERS_HEIGHT + 2 : 0);
}

/** The width of things side by side, rounded so that edges meet whole pixels. */
export function lineWidth(...widths: number[]): number {
  const width = widths.reduce((sum, part) => (part ? sum + part + SPACE : sum), 2 * PADDING - SPACE);
  return 2 * Math.ceil(width / 2);
}

export function boxCard(box: Box, { tree, colouring, ruler }: CardContext): Card {
  const { face, bodies } = box;
  if (face.kind !== 'node') {
    const title = ruler.fit(box.name, TITLE, MOST_TEXT);
    const tag = VALUE_TAGS[face.kind];
    const width = lineWidth(ruler.width(title, TITLE), ruler.width(tag, TINY)) + 6;
    return { ...BLANK, title, tag, width, height: HEADER_HEIGHT };
  }
  const name = tree.shortName(box);
  const title = ruler.fit(face.op, TITLE, MOST_TEXT);
  const detail = ruler.fit(face.detail, SMALL, MOST_SHAPE);
  const { family = 'other', label = '' } = face.precision ?? {};
  const tag = family === 'other' || colouring === 'role' ? '' : label;
  const isWeighty = isLayer(box);
  const cost = isWeighty && Math.max(box.cost.parameters, box.cost.work) >= LEAST_SHOWN_SHARE ? box.cost : undefined;
  // A Q or DQ is named after the value on its edge.
  const isNamed = isWeighty || bodies.length > 0 || (family !== 'conversion' && saysMore(name, face.op));
  const note = isNamed ? ruler.fit(withoutOp(name, face.op), TINY, MOST_TEXT) : '';
  const rows = [
    ...face.weights.map((row) => ({ ...row, text: ruler.fitShape(row.text, SMALL, MOST_SHAPE) })),
    ...bodies.map(({ label, nodeCount }) => ({
      role: '',
      text: ruler.fit(label, SMALL, MOST_SHAPE),
      element: plural(nodeCount, 'node'),
    })),
  ];
  const rowWidth = ({ role, text, element, badge }: Row): number =>
    lineWidth(
      role ? ruler.width(role, SMALL) : CHEVRON_WIDTH,
      ruler.width(text, SMALL),
      badge ? badgeWidth(badge, ruler) : ruler.width(element, TINY),
    );
  const width = rows.reduce(
    (most, row) => Math.max(most, rowWidth(row)),
    Math.max(
      cost ? METERS_WIDTH : isWeighty ? LEAST_WEIGHTY_WIDTH : LEAST_WIDTH,
      lineWidth(ruler.width(title, TITLE), ruler.width(detail, SMALL), ruler.width(tag, TINY)),
      lineWidth(ruler.width(note, TINY)),
    ),
  );
  const shown = note === title ? '' : note;
  const height = rowsTop({ note: shown, cost }) + (rows.length ? rows.length * ROW_HEIGHT + 4 : 0);
  const colour = colourOf(box, colouring);
  return { ...BLANK, width, height, title, detail, tag, note: shown, rows, isWeighty, colour, cost };
}

function withoutOp(name: string, op: string): string {
  return name.endsWith(`/${op}`) ? name.slice(0, -op.length - 1) : name;
}

/** Names such as Add_3, p2o.Mul.12 and n20 only number the operator. */
function saysMore(name: string, op: string): boolean {
  return name.replace(op, '').replace(/^node_|[^\p{L}]/gu, '').length > 2;
}
