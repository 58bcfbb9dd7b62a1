import { verticalLinks } from './align';
import { endOffset, startOffset, type Vertex } from './level';

const BOX_GAP = 24;
const LINE_GAP = 14;
const RELAXATIONS = 4;

/** Vertices joined by vertical links, which move as one. */
class Column {
  x = 0;
  isMain = false;
  /** Each of these must be at least `distance` away. */
  readonly left: Tie[] = [];
  readonly right: Tie[] = [];
  /** Its slanted links would be vertical at `column.x + distance`. */
  readonly pulls: Tie[] = [];
}

interface Tie {
  column: Column;
  distance: number;
}

/** Sets the x of every vertex: the main path straight, and all else packed against it from both sides. */
export function placeColumns(ranks: readonly Vertex[][]): void {
  const columnOf = formColumns(ranks);
  tieColumns(ranks, columnOf);
  const columns = leftToRight(new Set(columnOf.values()));
  pack(columns);
  for (let round = 0; round < RELAXATIONS; round++) (round % 2 ? columns : columns.toReversed()).forEach(relax);
  for (const [vertex, column] of columnOf) vertex.x += column.x;
}

/** Leaves in each vertex's x its offset within its column. */
function formColumns(ranks: readonly Vertex[][]): Map<Vertex, Column> {
  const columnOf = new Map<Vertex, Column>();
  ranks.forEach((rank, index) => {
    for (const vertex of rank) {
      const column = columnOf.get(vertex) ?? new Column();
      column.isMain ||= vertex.isMain;
      columnOf.set(vertex, column);
    }
    for (const link of verticalLinks(rank, ranks[index + 1]?.length ?? 0)) {
      const column = columnOf.get(link.from);
      if (column) columnOf.set(link.to, column);
      // A box spreads its outputs. Following one of them would take the main path further aside with every layer.
      const returns = link.from.kind === 'box' && link.from.isMain && link.to.isMain;
      link.to.x = link.from.x + (returns ? 0 : startOffset(link)) - endOffset(link);
    }
  });
  return columnOf;
}

function tieColumns(ranks: readonly Vertex[][], columnOf: ReadonlyMap<Vertex, Column>): void {
  for (const [vertex, column] of columnOf) {
    const neighbour = ranks[vertex.rank]?.[vertex.order + 1];
    const right = neighbour && columnOf.get(neighbour);
    if (neighbour && right) {
      const gap = vertex.width && neighbour.width ? BOX_GAP : LINE_GAP;
      const distance = Math.ceil(vertex.x - neighbour.x + (vertex.room + neighbour.room) / 2 + gap);
      column.right.push({ column: right, distance });
      right.left.push({ column, distance });
    }
    for (const link of vertex.below) {
      const other = columnOf.get(link.to);
      if (!other || other === column) continue;
      const distance = link.to.x + endOffset(link) - vertex.x - startOffset(link);
      column.pulls.push({ column: other, distance });
      other.pulls.push({ column, distance: -distance });
    }
  }
}

/** Columns never cross, so "is left of" has no cycle. */
function leftToRight(columns: ReadonlySet<Column>): Column[] {
  const waiting = new Map([...columns].map((column) => [column, column.left.length]));
  const sorted = [...columns].filter((column) => column.left.length === 0);
  for (const { right } of sorted) {
    for (const { column } of right) {
      const left = (waiting.get(column) ?? 0) - 1;
      waiting.set(column, left);
      if (left === 0) sorted.push(column);
    }
  }
  return sorted;
}

function leftmost({ left }: Column): number {
  return left.reduce((x, { column, distance }) => Math.max(x, column.x + distance), -Infinity);
}

function rightmost({ right }: Column): number {
  return right.reduce((x, { column, distance }) => Math.min(x, column.x - distance), Infinity);
}

function pack(columns: readonly Column[]): void {
  const fromMainOn = new Set<Column>();
  for (const column of columns) {
    column.x = column.left.length ? leftmost(column) : 0;
    if (column.isMain || column.left.some((tie) => fromMainOn.has(tie.column))) fromMainOn.add(column);
  }
  for (const column of columns.toReversed()) {
    if (!fromMainOn.has(column) && column.right.length) column.x = rightmost(column);
  }
}

/** Moves a column as near as its neighbours allow to where its links are shortest. */
function relax(column: Column): void {
  if (column.isMain || column.pulls.length === 0) return;
  const wishes = column.pulls.map((pull) => pull.column.x + pull.distance).sort((a, b) => a - b);
  const low = wishes[(wishes.length - 1) >> 1] ?? column.x;
  const high = wishes[wishes.length >> 1] ?? column.x;
  const [least, most] = [leftmost(column), rightmost(column)];
  // Anywhere between the two is as short, but at either of them a link needs no curve.
  const straight = [low, high].filter((x) => x >= least && x <= most);
  straight.sort((a, b) => Math.abs(a - column.x) - Math.abs(b - column.x));
  column.x = straight[0] ?? Math.min(most, Math.max(least, Math.min(high, Math.max(low, column.x))));
}
