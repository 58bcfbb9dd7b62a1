import type { Box } from './graph-data';

/**
 * Splits sets of boxes until no path leaves a set and comes back to it, so that each set can be drawn as one box with
 * every edge pointing down. Sets that are on no such cycle stay whole. `boxes` are in the order of execution.
 */
export function splitCycles(boxes: readonly Box[], setOf: ReadonlyMap<Box, number>, setCount: number): Box[][] {
  const next = Array.from({ length: setCount }, (): number[] => []);
  for (const box of boxes) {
    const own = setOf.get(box) ?? 0;
    for (const { to } of box.outputs) {
      const other = setOf.get(to);
      if (other !== undefined && other !== own) next[own]?.push(other);
    }
  }
  const component = stronglyConnected(next);
  // Within a cycle, a box's stage counts the changes of set on the way to it. Edges between parts then lead to later stages.
  const stages = new Map<Box, number>();
  const parts = new Map<number, Box[]>();
  for (const box of boxes) {
    const own = setOf.get(box) ?? 0;
    let stage = 0;
    for (const { from } of box.inputs) {
      const other = setOf.get(from);
      if (other === undefined || component[other] !== component[own]) continue;
      stage = Math.max(stage, (stages.get(from) ?? 0) + (other === own ? 0 : 1));
    }
    if (stage) stages.set(box, stage);
    const key = stage * setCount + own;
    const part = parts.get(key);
    if (part) part.push(box);
    else parts.set(key, [box]);
  }
  return [...parts.values()];
}

/** Kosaraju's algorithm. Returns for each vertex one that stands for its component. */
function stronglyConnected(next: readonly number[][]): Int32Array {
  const previous = next.map((): number[] => []);
  next.forEach((targets, from) => targets.forEach((to) => previous[to]?.push(from)));
  const visited = new Int32Array(next.length).fill(-1);
  const finished: number[] = [];
  for (const start of next.keys()) {
    const stack = visited[start] === -1 ? [start] : [];
    for (let vertex = stack.at(-1); vertex !== undefined; vertex = stack.at(-1)) {
      const step = Math.max(0, visited[vertex] ?? 0);
      const target = next[vertex]?.[step];
      visited[vertex] = step + 1;
      if (target === undefined) finished.push(stack.pop() ?? vertex);
      else if (visited[target] === -1) stack.push(target);
    }
  }
  const component = new Int32Array(next.length).fill(-1);
  for (const root of finished.reverse()) {
    const reached = [root];
    for (const vertex of reached) {
      if (component[vertex] !== -1) continue;
      component[vertex] = root;
      for (const source of previous[vertex] ?? []) reached.push(source);
    }
  }
  return component;
}
