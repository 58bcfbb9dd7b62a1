/** What a group says, closed or open, and how large that makes it. */
import { groupBy } from '../../../src/protocol/collections';
import { plural } from '../../../src/protocol/format';
import {
  BLANK,
  CHEVRON_WIDTH,
  HEADER_HEIGHT,
  LEAST_WEIGHTY_WIDTH,
  lineWidth,
  METERS_HEIGHT,
  METERS_WIDTH,
  MOST_TEXT,
  NOTE_HEIGHT,
  PADDING,
  PART_HEIGHT,
  STRIP_HEIGHT,
  VALUE_TAGS,
  type Card,
  type CardContext,
  type Part,
} from './cards';
import { mainColour, sharesOf, type Colour } from './colours';
import { costOf, isLayer } from './costs';
import type { Box } from './graph-data';
import { counterparts } from './repeats';
import { COUNT, TINY, TITLE } from './text';
import { boxesOf, type Group, type Unit } from './units';

const STACK_WIDTH = 280;
const MOST_PARTS = 8;
/** Under the title of a frame, and at the foot of a card. */
const MARGIN = 6;

/** `shown` is the repeat that a stack is drawn as. */
export function frameCard(group: Group, shown: Group | undefined, context: CardContext): Card {
  const { ruler } = context;
  const title = ruler.fit((shown ?? group).label, TITLE, MOST_TEXT);
  const width = lineWidth(CHEVRON_WIDTH + ruler.width(title, TITLE));
  if (!shown) return { ...BLANK, title, width, height: HEADER_HEIGHT + MARGIN };
  const tag = `×${group.repeats.length}`;
  return {
    ...BLANK,
    title,
    tag,
    cost: costOf(group.boxes),
    repeats: repeatsOf(group, context),
    width: Math.max(METERS_WIDTH, width + lineWidth(ruler.width(tag, COUNT))),
    height: HEADER_HEIGHT + STRIP_HEIGHT + METERS_HEIGHT + MARGIN,
  };
}

export function groupCard(group: Group, context: CardContext): Card {
  const { ruler, colouring } = context;
  const { label, boxes, sort } = group;
  const title = ruler.fit(label, TITLE, MOST_TEXT);
  const titleWidth = CHEVRON_WIDTH + ruler.width(title, TITLE);
  if (sort === 'bundle') {
    const tag = `${boxes.length} ${VALUE_TAGS[boxes[0]?.face.kind ?? 'input'].replace(/put$/, 'puts')}`;
    return { ...BLANK, title, tag, width: lineWidth(titleWidth, ruler.width(tag, TINY)), height: HEADER_HEIGHT };
  }
  const layers = boxes.filter(isLayer);
  const isStack = sort === 'stack';
  const tag = isStack ? `×${group.repeats.length}` : plural(boxes.length, 'node');
  const shares = colouring === 'precision' ? sharesOf(layers.length ? layers : boxes, colouring) : [];
  const computing = shares.filter(({ colour }) => colour !== 'other' && colour !== 'conversion');
  const parts = isStack ? partsOf(group, context) : [];
  const operators = parts.length ? [] : [...countedOperators(layers), ...stacksIn(group, context)];
  const words = computing.map(({ count, label }) => (computing.length > 1 ? `${count} ${label}` : label));
  const note = ruler.fit(
    [...words, ...(computing.length > 1 ? [] : operators)].join(' · '),
    TINY,
    STACK_WIDTH - 2 * PADDING,
  );
  const total = costOf(boxes);
  const cost = isStack || layers.length > 0 || total.work > 0 ? total : undefined;
  const width = Math.max(
    parts.length ? STACK_WIDTH : cost ? METERS_WIDTH : note ? LEAST_WEIGHTY_WIDTH : 0,
    lineWidth(titleWidth, ruler.width(tag, isStack ? COUNT : TINY)),
    lineWidth(ruler.width(note, TINY)),
  );
  const body = (note ? NOTE_HEIGHT : 0) + (isStack ? STRIP_HEIGHT : 0) + (cost ? METERS_HEIGHT : 0);
  const table = parts.length ? NOTE_HEIGHT + parts.length * PART_HEIGHT : 0;
  const height = HEADER_HEIGHT + body + table + (body ? MARGIN : 0);
  const repeats = isStack ? repeatsOf(group, context) : [];
  const colour = parts.length ? 'other' : mainColour(boxes, colouring);
  return { ...BLANK, title, tag, note, colour, shares: computing, cost, repeats, parts, width, height };
}

/** The two most common, as in "6 MatMul". */
function countedOperators(boxes: readonly Box[]): string[] {
  const common = [...groupBy(boxes, ({ face }) => face.op)].sort(([, a], [, b]) => b.length - a.length).slice(0, 2);
  return common.map(([op, { length }]) => `${length} ${op}`);
}

/** As in "block ×5". */
function stacksIn(group: Group, { tree }: CardContext): string[] {
  const stacks =
    group.boxes.filter(isLayer).length > 1 ? tree.groupsIn(group).filter(({ sort }) => sort === 'stack') : [];
  return stacks.map(({ label, repeats }) => `${label.replace(/\W?\d+–\d+/, '')} ×${repeats.length}`);
}

function partOf(label: string, boxes: Box[], colour: Colour): Part {
  return { label, boxes, colour, cost: costOf(boxes) };
}

/** Repeats differ only in precision. */
function repeatsOf({ repeats }: Group, { colouring }: CardContext): Part[] {
  return repeats.map(({ label, boxes }) =>
    partOf(label, boxes, colouring === 'role' ? 'other' : mainColour(boxes, colouring)),
  );
}

/** The main members of one repeat, in their order, each with the boxes that play its part in all repeats. */
function partsOf({ repeats }: Group, context: CardContext): Part[] {
  const { tree, colouring } = context;
  // The first repeat often makes something for all the others.
  const model = repeats.at(-1);
  if (!model) return [];
  const matters = (unit: Unit): boolean =>
    boxesOf(unit).some((box) => isLayer(box) || box.face.role === 'normalization' || box.face.role === 'attention');
  let members = tree.membersOf(model).filter(matters);
  while (members.length === 1 && members[0]?.kind === 'group') members = tree.membersOf(members[0]).filter(matters);
  if (members.length < 2) return [];
  const gathered = members.map((): Box[] => []);
  const homes = new Map(members.flatMap((unit, at) => boxesOf(unit).map((box) => [box, gathered[at]] as const)));
  for (const repeat of repeats)
    counterparts(repeat, model).forEach((twin, at) => homes.get(twin)?.push(repeat.boxes[at]!));
  const parts = members.map((unit, at) => {
    const boxes = gathered[at] ?? [];
    return partOf(labelOf(unit, context), boxes, mainColour(colouring === 'role' ? boxesOf(unit) : boxes, colouring));
  });
  const size = ({ cost }: Part): number => Math.max(cost.parameters, cost.work);
  const largest = new Set(parts.toSorted((a, b) => size(b) - size(a)).slice(0, MOST_PARTS));
  return parts.filter((part) => largest.has(part));
}

function labelOf(unit: Unit, { tree }: CardContext): string {
  if (unit.kind === 'group') {
    // "SelfAttention" says more than the "layer.0" that holds it.
    const [main, other] = /\d$/.test(unit.label) ? tree.groupsIn(unit).filter(({ boxes }) => boxes.some(isLayer)) : [];
    return main && !other ? main.label : unit.label;
  }
  const { op, detail, weights } = unit.face;
  const folder = tree.shortName(unit).replace(/\/?[^/]*$/, '');
  return folder || `${op} ${detail || (isLayer(unit) ? weights[0]?.text : '')}`.trim();
}
