import { Vertex, type Level, type LevelNet } from './level';

/** Bends allowed for each vertex and net, and in any case. Beyond that the longest nets are broken off. */
const BENDS_EACH = 4;
const BENDS_ALWAYS = 4000;

/** Puts every vertex in a rank below all that it reads, and links neighbouring ranks. Returns the ranks. */
export function rankLevel(level: Level): Vertex[][] {
  const sorted = sortTopologically(level);
  markMainPath(sorted);
  const rankCount = assignRanks(sorted);
  breakLongestNets(level);
  const ranks = Array.from({ length: rankCount }, (): Vertex[] => []);
  for (const vertex of sorted) ranks[vertex.rank]?.push(vertex);
  // Of several nets between the same two vertices, the heaviest carries the main path.
  for (const net of level.nets.toSorted((a, b) => b.weight - a.weight)) linkNet(net, ranks);
  return ranks;
}

function readersOf(vertex: Vertex): readonly Vertex[] {
  const { outputs } = vertex;
  return outputs.length === 1 && outputs[0] ? outputs[0].to : outputs.flatMap((net) => net.to);
}

/** Only a damaged graph has a cycle. The edge that closes it is broken off. */
function sortTopologically({ vertices, nets }: Level): Vertex[] {
  const waiting = new Map<Vertex, number>();
  for (const net of nets) for (const reader of net.to) waiting.set(reader, (waiting.get(reader) ?? 0) + 1);
  const sorted = new Set(vertices.filter((vertex) => !waiting.has(vertex)));
  const rest = vertices.values();
  const addAnyLeft = (): void => {
    for (let next = rest.next(); !next.done; next = rest.next()) {
      if (!sorted.has(next.value)) return void sorted.add(next.value);
    }
  };
  if (sorted.size === 0) addAnyLeft();
  let done = 0;
  for (const vertex of sorted) {
    vertex.order = done++;
    for (const reader of readersOf(vertex)) {
      const left = (waiting.get(reader) ?? 0) - 1;
      waiting.set(reader, left);
      if (left === 0) sorted.add(reader);
    }
    if (done === sorted.size) addAnyLeft();
  }
  for (const net of nets) breakOff(net, (reader) => reader.order <= net.from.order);
  return [...sorted];
}

function breakOff(net: LevelNet, where: (reader: Vertex) => boolean): void {
  if (!net.to.some(where)) return;
  net.broken = net.broken.concat(net.to.filter(where));
  net.to = net.to.filter((reader) => !where(reader));
}

function markMainPath(sorted: readonly Vertex[]): void {
  const onward = new Float64Array(sorted.length);
  const weightFrom = (vertex: Vertex | undefined): number => (vertex ? (onward[vertex.order] ?? 0) : -Infinity);
  let start: Vertex | undefined;
  for (const vertex of sorted.toReversed()) {
    for (const reader of readersOf(vertex)) {
      if (weightFrom(reader) > weightFrom(vertex.mainNext)) vertex.mainNext = reader;
    }
    onward[vertex.order] = vertex.weight + Math.max(0, weightFrom(vertex.mainNext));
    if (weightFrom(vertex) >= weightFrom(start)) start = vertex;
  }
  for (let vertex = start; vertex; vertex = vertex.mainNext) vertex.isMain = true;
}

/** As early as possible, except that side inputs and light boxes wait until just before they are needed. */
function assignRanks(sorted: readonly Vertex[]): number {
  const first = sorted.some(({ kind }) => kind === 'entry') ? 1 : 0;
  const followsMain = new Set<Vertex>();
  let last = 0;
  for (const vertex of sorted) {
    if (vertex.kind !== 'entry') vertex.rank = Math.max(vertex.rank, first);
    if (vertex.kind !== 'exit') last = Math.max(last, vertex.rank);
    for (const reader of readersOf(vertex)) {
      reader.rank = Math.max(reader.rank, vertex.rank + 1);
      if (vertex.isMain || followsMain.has(vertex)) followsMain.add(reader);
    }
  }
  const exits = sorted.filter(({ kind }) => kind === 'exit');
  for (const exit of exits) exit.rank = last + 1;
  for (const vertex of sorted.toReversed()) {
    const readers = readersOf(vertex);
    const waits = vertex.weight < 1 || !(vertex.isMain || followsMain.has(vertex));
    if (vertex.kind === 'entry' || !waits || readers.length === 0) continue;
    vertex.rank = readers.reduce((least, reader) => Math.min(least, reader.rank), Infinity) - 1;
  }
  return last + (exits.length ? 2 : 1);
}

function bendCount({ from, to }: LevelNet): number {
  return to.reduce((most, reader) => Math.max(most, reader.rank - from.rank - 1), 0);
}

/** Thousands of long nets side by side would take quadratic time to place, and could not be followed by eye. */
function breakLongestNets({ vertices, nets }: Level): void {
  let budget = BENDS_ALWAYS + BENDS_EACH * (vertices.length + nets.length);
  const long = nets.map((net) => ({ net, bends: bendCount(net) })).filter(({ bends }) => bends > 0);
  // A net with many readers earns its length.
  long.sort((a, b) => a.bends / a.net.to.length - b.bends / b.net.to.length);
  for (const { net, bends } of long) {
    if (bends <= budget) budget -= bends;
    else breakOff(net, (reader) => reader.rank > net.from.rank + 1);
  }
}

/** All readers of a net branch off one trunk, so a value with many readers costs no more than its longest edge. */
function linkNet(net: LevelNet, ranks: Vertex[][]): void {
  const link = (from: Vertex, to: Vertex): void => {
    const step = { net, from, to };
    from.below.push(step);
    to.above.push(step);
  };
  const mainReader = net.from.isMain ? net.to.find((reader) => reader === net.from.mainNext) : undefined;
  const trunk = [net.from];
  for (let left = bendCount(net), tip = net.from; left > 0; left--) {
    const bend = new Vertex('bend');
    bend.rank = tip.rank + 1;
    if (mainReader && tip.isMain && bend.rank < mainReader.rank) {
      bend.isMain = true;
      bend.mainNext = mainReader;
      tip.mainNext = bend;
    }
    ranks[bend.rank]?.push(bend);
    link(tip, bend);
    trunk.push((tip = bend));
  }
  for (const reader of net.to) link(trunk[reader.rank - net.from.rank - 1] ?? net.from, reader);
}
