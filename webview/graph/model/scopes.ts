import type { Box } from './graph-data';

/** A prefix of node names, such as /model/layers.3. */
export interface Scope {
  prefix: string;
  label: string;
  parent: Scope | undefined;
  depth: number;
  /** Nodes in it, at any depth. */
  size: number;
  /** A `wrapper` such as /model holds nearly all nodes. Its `leftovers` are those that are in none of its modules. */
  kind: 'module' | 'wrapper' | 'leftovers';
}

const MOST_DEPTH = 16;
const WRAPPER_SHARE = 0.75;
const FEWEST_LEFTOVERS = 8;

/** The innermost scope of each box, by index. Inputs and outputs have none. */
export function scopesOf(boxes: readonly Box[]): (Scope | undefined)[] {
  const known = new Map<string, Scope | undefined>();
  const named = boxes.map(({ face, path }) => {
    if (face.kind !== 'node') return undefined;
    const folder = folderOf(path);
    if (!known.has(folder)) known.set(folder, descend(folder, known));
    return known.get(folder);
  });
  const scopes = known.size > 1 ? followReaders(boxes, adoptStrays(boxes, named)) : named;
  for (const innermost of scopes) for (let scope = innermost; scope; scope = scope.parent) scope.size++;
  const nodeCount = boxes.filter(({ face }) => face.kind === 'node').length;
  for (const scope of known.values()) if (scope && scope.size >= nodeCount * WRAPPER_SHARE) scope.kind = 'wrapper';
  return gatherLeftovers(scopes, nodeCount);
}

/** They are mostly the making of masks and positions, which would otherwise fill the first screen. */
function gatherLeftovers(scopes: readonly (Scope | undefined)[], nodeCount: number): (Scope | undefined)[] {
  const leftovers = new Map<Scope | undefined, Scope>();
  for (const parent of scopes) {
    if (parent?.kind !== 'wrapper') continue;
    const scope = leftovers.get(parent) ?? { ...parent, kind: 'leftovers', parent, depth: parent.depth + 1, size: 0 };
    leftovers.set(parent, scope);
    scope.size++;
  }
  const areFew = ({ size }: Scope): boolean => size >= FEWEST_LEFTOVERS && size < nodeCount * (1 - WRAPPER_SHARE);
  return scopes.map((scope) => {
    const gathered = leftovers.get(scope);
    return gathered && areFew(gathered) ? gathered : scope;
  });
}

/** Up to and with the last separator. Dots separate only where there is no slash, and never before a number. */
function folderOf(path: string): string {
  let end = path.lastIndexOf('/');
  if (end < 0) for (const { index } of path.matchAll(/\.(?=\D)/g)) end = index;
  return path.slice(0, end + 1);
}

function descend(folder: string, known: Map<string, Scope | undefined>): Scope | undefined {
  let parent: Scope | undefined;
  let start = 0;
  for (const { index } of folder.matchAll(folder.endsWith('/') ? /\//g : /\.(?!\d)/g)) {
    const prefix = folder.slice(0, index + 1);
    const segment = folder.slice(start, index);
    const depth = (parent?.depth ?? 0) + 1;
    start = index + 1;
    if (!segment || depth > MOST_DEPTH) continue;
    const label = parent && /^\d+$/.test(segment) ? `${parent.label}.${segment}` : segment;
    parent = known.get(prefix) ?? { prefix, label, parent, depth, size: 0, kind: 'module' };
    known.set(prefix, parent);
  }
  return parent;
}

function commonScope(a: Scope | undefined, b: Scope | undefined): Scope | undefined {
  while (a && b && a !== b) {
    if (a.depth >= b.depth) a = a.parent;
    else b = b.parent;
  }
  return a && b;
}

/** A Q or DQ is named after the value that it converts, but belongs with the layer that it serves. So does a constant. */
function followReaders(boxes: readonly Box[], scopes: (Scope | undefined)[]): (Scope | undefined)[] {
  for (const { face, index, inputs, outputs } of boxes.toReversed()) {
    if (face.precision?.family !== 'conversion' && (face.kind !== 'node' || inputs.length > 0)) continue;
    const readers = outputs.filter(({ to }) => to.face.kind === 'node').map(({ to }) => scopes[to.index]);
    if (readers.length) scopes[index] = readers.reduce(commonScope, readers[0]);
  }
  return scopes;
}

/** Tools insert nodes with plain names. One that lies between nodes of a scope joins it, and so does not cut it in two. */
function adoptStrays(boxes: readonly Box[], named: readonly (Scope | undefined)[]): (Scope | undefined)[] {
  const strays = boxes.filter(({ face, index, path }) => face.kind === 'node' && !named[index] && path[0] !== '/');
  const spread = (order: readonly Box[], neighboursOf: (box: Box) => Box[]): (Scope | undefined)[] => {
    const scopes = [...named];
    for (const box of order) {
      const around = neighboursOf(box).map(({ index }) => scopes[index]);
      scopes[box.index] = around.reduce(commonScope, around[0]);
    }
    return scopes;
  };
  const before = spread(strays, ({ inputs }) => inputs.map(({ from }) => from));
  const after = spread(strays.toReversed(), ({ outputs }) => outputs.map(({ to }) => to));
  return named.map((scope, index) => scope ?? commonScope(before[index], after[index]));
}
