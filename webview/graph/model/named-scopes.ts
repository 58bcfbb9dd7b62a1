/** The modules that the names of nodes describe. */
import { lastAtMost } from '../../../src/protocol/collections';
import type { Box } from './graph-data';

/** What may become a group: a prefix of node names, such as /model/layers.3, or boxes that belong together anyway. */
export interface Scope {
  /** A `wrapper` such as /model holds nearly all nodes, and would only frame the whole picture. */
  kind: 'module' | 'wrapper' | 'inferred' | 'branch' | 'bundle';
  /** Unique in its graph. */
  key: string;
  /** Empty where it does not come from names. */
  prefix: string;
  label: string;
  parent: Scope | undefined;
  /** Nodes in it, at any depth. */
  size: number;
}

/** The place of a box among the nodes in question, or −1. */
type PlaceOf = (box: Box) => number;

export const WRAPPER_SHARE = 0.75;
const MOST_DEPTH = 16;

/** The innermost scope of each of the nodes of one graph or branch, in their order. Keys start with `lead`. */
export function namedScopes(nodes: readonly Box[], lead: string): (Scope | undefined)[] {
  const known = new Map<string, Scope | undefined>();
  const named = nodes.map(({ path }) => {
    const folder = folderOf(path);
    if (!known.has(folder)) known.set(folder, descend(folder, lead, known));
    return known.get(folder);
  });
  const indices = nodes.map(({ index }) => index);
  const placeOf = (box: Box): number =>
    box.branch === nodes[0]?.branch && box.face.kind === 'node' ? lastAtMost(indices, box.index) : -1;
  const scopes = known.size > 1 ? followReaders(nodes, placeOf, adoptStrays(nodes, placeOf, named)) : named;
  for (const innermost of scopes) for (let scope = innermost; scope; scope = scope.parent) scope.size++;
  for (const scope of known.values()) if (scope && scope.size >= nodes.length * WRAPPER_SHARE) scope.kind = 'wrapper';
  return scopes;
}

/** Up to and with the last separator. Dots separate only where there is no slash, and never before a number. */
function folderOf(path: string): string {
  let end = path.lastIndexOf('/');
  if (end < 0) for (const { index } of path.matchAll(/\.(?=\D)/g)) end = index;
  return path.slice(0, end + 1);
}

/** The scope of a folder, with those round it that are not yet known. */
function descend(folder: string, lead: string, known: Map<string, Scope | undefined>): Scope | undefined {
  const separator = folder.at(-1) ?? '';
  let parent: Scope | undefined;
  let [start, depth] = [0, 0];
  for (let end = folder.indexOf(separator); folder && end >= 0; end = folder.indexOf(separator, end + 1)) {
    if (separator === '.' && /\d/.test(folder[end + 1] ?? '')) continue;
    const from = start;
    start = end + 1;
    if (from === end || ++depth > MOST_DEPTH) continue;
    const prefix = folder.slice(0, end + 1);
    let scope = known.get(prefix);
    if (!scope) {
      const segment = folder.slice(from, end);
      const label = parent && /^\d+$/.test(segment) ? `${parent.label}.${segment}` : segment;
      known.set(prefix, (scope = { kind: 'module', key: lead + prefix, prefix, label, parent, size: 0 }));
    }
    parent = scope;
  }
  return parent;
}

function commonScope(a: Scope | undefined, b: Scope | undefined): Scope | undefined {
  while (a && b && a !== b) {
    if (a.prefix.length >= b.prefix.length) a = a.parent;
    else b = b.parent;
  }
  return a && b;
}

/** A Q or DQ is named after the value that it converts, but belongs with the layer that it serves. So does a constant. */
function followReaders(nodes: readonly Box[], placeOf: PlaceOf, scopes: (Scope | undefined)[]): (Scope | undefined)[] {
  for (let at = nodes.length - 1; at >= 0; at--) {
    const { face, inputs, outputs } = nodes[at]!;
    if (face.precision?.family !== 'conversion' && inputs.length > 0) continue;
    const readers = outputs.filter(({ to }) => to.face.kind === 'node').map(({ to }) => scopes[placeOf(to)]);
    if (readers.length) scopes[at] = readers.reduce(commonScope, readers[0]);
  }
  return scopes;
}

/** Tools insert nodes with plain names. One that lies between nodes of a scope joins it, and so does not cut it in two. */
function adoptStrays(
  nodes: readonly Box[],
  placeOf: PlaceOf,
  named: readonly (Scope | undefined)[],
): (Scope | undefined)[] {
  const strays = [...nodes.keys()].filter((at) => !named[at] && nodes[at]?.path[0] !== '/');
  if (strays.length === 0) return [...named];
  const spread = (order: readonly number[], neighboursOf: (box: Box) => Box[]): (Scope | undefined)[] => {
    const scopes = [...named];
    for (const at of order) {
      const around = neighboursOf(nodes[at]!).map((box) => scopes[placeOf(box)]);
      scopes[at] = around.reduce(commonScope, around[0]);
    }
    return scopes;
  };
  const before = spread(strays, ({ inputs }) => inputs.map(({ from }) => from));
  const after = spread(strays.toReversed(), ({ outputs }) => outputs.map(({ to }) => to));
  return named.map((scope, at) => scope ?? commonScope(before[at], after[at]));
}
