/** What each box says and how large that makes it. */
import { plural } from '../../../src/protocol/format';
import type { Face, Precision, PrecisionFamily } from '../../../src/protocol/graph';
import type { Box } from './graph-data';
import type { Group } from './groups';
import { sharesOf, type Share } from './precisions';
import { BADGE, SMALL, TINY, TITLE, type Ruler } from './text';

export const PADDING = 9;
export const SPACE = 8;
export const HEADER_HEIGHT = 26;
export const NOTE_HEIGHT = 13;
export const ROW_HEIGHT = 18;
export const CHEVRON_WIDTH = 15;
const BADGE_PADDING = 5;
const GROUP_HEIGHT = 52;
const MOST_TEXT = 240;
const MOST_SHAPE = 190;
const LEAST_WIDTH = 96;
const LEAST_WEIGHTY_WIDTH = 176;
/** Their constant is a bias or a scale, however many axes it has. */
const ELEMENTWISE = /^(?:QLinear)?(?:Add|Sub|Mul|Div|Pow|PRelu)$/;

export interface Row {
  role: string;
  text: string;
  element: string;
  badge?: Precision;
}

export interface Card {
  width: number;
  height: number;
  title: string;
  /** Beside the title. */
  detail: string;
  /** At the right of the title. */
  tag: string;
  /** Under the title. For a group: its precisions, or its only one and its main layers. */
  note: string;
  /** Weights, then subgraphs. */
  rows: Row[];
  /** It has a matrix or a kernel, so it is where the work is done. */
  isWeighty: boolean;
  /** For a group, that of most of its weighty nodes. */
  family: PrecisionFamily;
  shares: Share[];
}

const BLANK: Omit<Card, 'title' | 'width' | 'height'> = {
  detail: '',
  tag: '',
  note: '',
  rows: [],
  isWeighty: false,
  family: 'other',
  shares: [],
};
const VALUE_TAGS = { input: 'input', output: 'output', outer: 'from outside', undefined: 'undefined', node: '' };

export function badgeWidth({ label }: Precision, ruler: Ruler): number {
  return ruler.width(label, BADGE) + 2 * BADGE_PADDING;
}

/** Where the rows start. */
export function rowsTop({ note }: Pick<Card, 'note'>): number {
  return HEADER_HEIGHT + (note ? NOTE_HEIGHT : 0);
}

/** The width of things side by side, rounded so that edges meet whole pixels. */
function lineWidth(...widths: number[]): number {
  const width = widths.reduce((sum, part) => (part ? sum + part + SPACE : sum), 2 * PADDING - SPACE);
  return 2 * Math.ceil(width / 2);
}

export function boxCard({ face, bodies }: Box, name: string, ruler: Ruler): Card {
  if (face.kind !== 'node') {
    const title = ruler.fit(name, TITLE, MOST_TEXT);
    const tag = VALUE_TAGS[face.kind];
    const width = lineWidth(ruler.width(title, TITLE), ruler.width(tag, TINY)) + 6;
    return { ...BLANK, title, tag, width, height: HEADER_HEIGHT };
  }
  const title = ruler.fit(face.op, TITLE, MOST_TEXT);
  const detail = ruler.fit(face.detail, SMALL, MOST_SHAPE);
  const { family = 'other', label = '' } = face.precision ?? {};
  const tag = family === 'other' ? '' : label;
  const isWeighty = hasMatrix(face);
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
      isWeighty ? LEAST_WEIGHTY_WIDTH : LEAST_WIDTH,
      lineWidth(ruler.width(title, TITLE), ruler.width(detail, SMALL), ruler.width(tag, TINY)),
      lineWidth(ruler.width(note, TINY)),
    ),
  );
  const shown = note === title ? '' : note;
  const height = rowsTop({ note: shown }) + (rows.length ? rows.length * ROW_HEIGHT + 4 : 0);
  return { width, height, title, detail, tag, note: shown, rows, isWeighty, family, shares: BLANK.shares };
}

function hasMatrix({ op, weights, precision }: Face): boolean {
  const computes = precision?.family !== 'other' && precision?.family !== 'conversion' && !ELEMENTWISE.test(op);
  return computes && weights.some(({ text }) => text.includes('×'));
}

function withoutOp(name: string, op: string): string {
  return name.endsWith(`/${op}`) ? name.slice(0, -op.length - 1) : name;
}

/** Names such as Add_3, p2o.Mul.12 and n20 only number the operator. */
function saysMore(name: string, op: string): boolean {
  return name.replace(op, '').replace(/^node_|[^\p{L}]/gu, '').length > 2;
}

/** The two most common, as in "6 MatMul". */
function countedOperators(boxes: readonly Box[]): string[] {
  const counts = new Map<string, number>();
  for (const { face } of boxes) counts.set(face.op, (counts.get(face.op) ?? 0) + 1);
  const common = [...counts].sort(([, a], [, b]) => b - a).slice(0, 2);
  return common.map(([op, count]) => `${count} ${op}`);
}

export function groupCard({ label, boxes }: Group, isOpen: boolean, ruler: Ruler): Card {
  const title = ruler.fit(label, TITLE, MOST_TEXT);
  const titleWidth = CHEVRON_WIDTH + ruler.width(title, TITLE);
  if (isOpen) return { ...BLANK, title, width: lineWidth(titleWidth), height: HEADER_HEIGHT + 6 };
  const shares = sharesOf(boxes).filter(({ family }) => family !== 'other' && family !== 'conversion');
  const layers = boxes.filter(({ face }) => hasMatrix(face));
  const weighty = sharesOf(layers);
  const family = (weighty.length ? weighty : shares).toSorted((a, b) => b.count - a.count)[0]?.family ?? 'other';
  const tag = plural(boxes.length, 'node');
  const parts =
    shares.length === 1
      ? [...shares.map(({ label }) => label), ...countedOperators(layers)]
      : shares.map(({ count, label }) => `${count} ${label}`);
  const note = ruler.fit(parts.join(' · '), TINY, MOST_TEXT);
  const width = Math.max(
    LEAST_WEIGHTY_WIDTH,
    lineWidth(titleWidth, ruler.width(tag, TINY)),
    lineWidth(ruler.width(note, TINY)),
  );
  return { ...BLANK, title, tag, note, family, shares, width, height: shares.length ? GROUP_HEIGHT : HEADER_HEIGHT };
}
