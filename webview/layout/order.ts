import { endOffset, startOffset, type Link, type Vertex } from './level';

/** Sweeps are cheap on a small graph, where every crossing is noticed. */
const SWEEP_WORK = 200_000;
const MOST_SWEEPS = 12;
const FEWEST_SWEEPS = 2;
/** Swapping neighbours compares their links pair by pair. */
const MOST_PAIRS = 256;

type Side = 'above' | 'below';

/** Orders each rank from left to right, so that few links cross. */
export function orderRanks(ranks: Vertex[][]): void {
  orderDepthFirst(ranks);
  mirrorFrames(ranks);
  untangle(ranks);
  if (mirrorFrames(ranks)) untangle(ranks);
}

/** Swaps left and right, also within the frames. */
export function mirrorRanks(ranks: readonly Vertex[][]): void {
  for (const rank of ranks) {
    number(rank.reverse());
    for (const vertex of rank) if (vertex.kind === 'frame') vertex.mirror();
  }
}

/** Those whose lines would otherwise cross on their way to the ports. Returns whether there were any. */
function mirrorFrames(ranks: readonly Vertex[][]): boolean {
  const crossingsAt = ({ above, below }: Vertex): number => crossingsOf(above) + crossingsOf(below);
  let changed = false;
  for (const vertex of ranks.flat()) {
    const before = vertex.kind === 'frame' ? crossingsAt(vertex) : 0;
    if (before === 0) continue;
    vertex.mirror();
    if (crossingsAt(vertex) < before) changed = true;
    else vertex.mirror();
  }
  return changed;
}

function untangle(ranks: Vertex[][]): void {
  let best = ranks.map((rank) => [...rank]);
  let fewest = countCrossings(ranks);
  const size = ranks.reduce((sum, rank) => sum + rank.length, 0);
  const sweeps = Math.max(FEWEST_SWEEPS, Math.min(MOST_SWEEPS, SWEEP_WORK / size));
  for (let sweep = 0; sweep < sweeps && fewest > 0; sweep++) {
    const side = sweep % 2 ? 'above' : 'below';
    for (const rank of side === 'above' ? ranks : ranks.toReversed()) sortByNeighbours(rank, side, sweep % 4 >= 2);
    for (const rank of ranks) swapNeighbours(rank);
    const crossings = countCrossings(ranks);
    if (crossings >= fewest) continue;
    fewest = crossings;
    best = ranks.map((rank) => [...rank]);
  }
  best.forEach((rank, index) => number((ranks[index] = rank)));
}

function number(rank: readonly Vertex[]): void {
  rank.forEach((vertex, order) => (vertex.order = order));
}

/** Keeps each branch together: the main path first, then what leaves it to its right, the longer the further out. */
function orderDepthFirst(ranks: Vertex[][]): void {
  const all = ranks.flat();
  const pending = [...all.filter(({ isMain }) => !isMain).reverse(), ...all.filter(({ isMain }) => isMain)];
  const seen = new Set<Vertex>();
  for (const rank of ranks) rank.length = 0;
  const add = (vertex: Vertex): void => {
    seen.add(vertex);
    ranks[vertex.rank]?.push(vertex);
  };
  for (const vertex of all) if (vertex.isMain) add(vertex);
  for (let vertex = pending.pop(); vertex; vertex = pending.pop()) {
    if (!vertex.isMain) {
      if (seen.has(vertex)) continue;
      add(vertex);
    }
    for (const { to } of vertex.below) if (!seen.has(to)) pending.push(to);
  }
  ranks.forEach(number);
}

/** Where a link meets the rank on that side. The ports of a frame fall between whole numbers. */
export function position(link: Link, side: Side): number {
  if (side === 'below') return link.to.order + endOffset(link) / (link.to.width + 1);
  return link.from.order + startOffset(link) / (link.from.room + 1);
}

/** A vertex with no link on that side keeps its place. */
function sortByNeighbours(rank: Vertex[], side: Side, flipTies: boolean): void {
  if (rank.length < 2) return;
  const moving = rank
    .filter((vertex) => vertex[side].length > 0)
    .map((vertex) => {
      const links = vertex[side];
      return { vertex, key: links.reduce((sum, link) => sum + position(link, side), 0) / links.length };
    });
  if (flipTies) moving.reverse();
  moving.sort((a, b) => a.key - b.key);
  let next = 0;
  rank.forEach((vertex, index) => {
    if (vertex[side].length > 0) rank[index] = moving[next++]?.vertex ?? vertex;
  });
  number(rank);
}

function swapNeighbours(rank: Vertex[]): void {
  for (let index = 1; index < rank.length; index++) {
    const left = rank[index - 1];
    const right = rank[index];
    if (!left || !right || swapGain(left, right, 'above') + swapGain(left, right, 'below') <= 0) continue;
    rank[(right.order = index - 1)] = right;
    rank[(left.order = index)] = left;
  }
}

function swapGain(left: Vertex, right: Vertex, side: Side): number {
  if (left[side].length * right[side].length > MOST_PAIRS) return 0;
  let gain = 0;
  for (const a of left[side]) for (const b of right[side]) gain += Math.sign(position(a, side) - position(b, side));
  return gain;
}

function countCrossings(ranks: readonly Vertex[][]): number {
  let crossings = 0;
  for (const rank of ranks) {
    if (rank.length === 1 && rank[0]?.kind !== 'frame') continue;
    crossings += crossingsOf(rank.flatMap(({ below }) => below));
  }
  return crossings;
}

/** Of links between the same two ranks. */
function crossingsOf(links: readonly Link[]): number {
  const ends = links.map((link) => [position(link, 'above'), position(link, 'below')]);
  ends.sort(([fromA = 0, toA = 0], [fromB = 0, toB = 0]) => fromA - fromB || toA - toB);
  return countInversions(ends.map(([, to = 0]) => to));
}

/** With a Fenwick tree over the sorted places of the values. */
function countInversions(values: readonly number[]): number {
  if (values.every((value, index) => value >= (values[index - 1] ?? value))) return 0;
  const places = new Map(values.toSorted((a, b) => a - b).map((value, index) => [value, index + 1]));
  const tree = new Uint32Array(values.length + 1);
  let inversions = 0;
  values.forEach((value, earlier) => {
    const place = places.get(value) ?? 1;
    inversions += earlier;
    for (let at = place; at > 0; at -= at & -at) inversions -= tree[at] ?? 0;
    for (let at = place; at < tree.length; at += at & -at) tree[at] = (tree[at] ?? 0) + 1;
  });
  return inversions;
}
