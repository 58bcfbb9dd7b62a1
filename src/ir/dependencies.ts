/** What nodes need of each other, and the order that follows. */
import type { Graph } from './graph';
import type { Node } from './node';
import type { Value } from './value';

/** The values of outer scopes that a node's subgraphs read or return. */
export function capturedValues({ subgraphs }: Node): Value[] {
  if (subgraphs.length === 0) return [];
  const inner = new Set(subgraphs.flatMap((graph) => graph.allGraphs()));
  const captured = new Set<Value>();
  for (const graph of inner) {
    for (const value of [...graph.nodeList().flatMap(({ inputs }) => inputs), ...graph.outputs]) {
      if (value && !(value.graph && inner.has(value.graph))) captured.add(value);
    }
  }
  return [...captured];
}

/** A node's inputs, and what its subgraphs take from around it. */
export function valuesReadBy(node: Node): Value[] {
  const inputs = node.inputs.filter((input) => input !== undefined);
  return node.attributes.size ? inputs.concat(capturedValues(node)) : inputs;
}

/** The nodes of its own graph that must run before it. */
export function sourcesOf(node: Node): Node[] {
  const sources: Node[] = [];
  for (const { producer } of valuesReadBy(node)) if (producer && producer.graph === node.graph) sources.push(producer);
  return sources;
}

export interface Ordering<Item> {
  /** Every item once, after those that it needs where no cycle prevents that, and otherwise as given. */
  order: Item[];
  /** At least one item of every cycle. */
  cyclic: Set<Item>;
}

export function dependencyOrder<Item extends object>(
  items: readonly Item[],
  needs: (item: Item) => Item[],
): Ordering<Item> {
  const ordering: Ordering<Item> = { order: [], cyclic: new Set() };
  const states = new Map<Item, 'open' | 'placed'>();
  const stack = items.toReversed();
  for (let item = stack.at(-1); item; item = stack.at(-1)) {
    const state = states.get(item);
    states.set(item, state ? 'placed' : 'open');
    if (state) {
      if (state === 'open') ordering.order.push(item);
      stack.pop();
      continue;
    }
    for (const needed of needs(item).toReversed()) {
      if (!states.has(needed)) stack.push(needed);
      else if (states.get(needed) === 'open') ordering.cyclic.add(needed);
    }
  }
  return ordering;
}

/** A graph's nodes, each after those that it needs. Nearly every file has them so, which is quick to confirm. */
export function runningOrder(graph: Graph): Node[] {
  const nodes = graph.nodeList();
  const placed = new Set<Node>();
  const isThere = ({ producer }: Value): boolean => !producer || placed.has(producer) || producer.graph !== graph;
  for (const node of nodes) {
    if (!valuesReadBy(node).every(isThere)) return dependencyOrder(nodes, sourcesOf).order;
    placed.add(node);
  }
  return nodes;
}

/** Moves each node after those it depends on, changing the order as little as it can. False if there is a cycle. */
export function sortTopologically(graph: Graph): boolean {
  const { order, cyclic } = dependencyOrder(graph.nodeList(), sourcesOf);
  if (cyclic.size > 0) return false;
  for (const node of order) graph.insert(node);
  return true;
}

/** The items, and all that `next` leads to from them. */
export function reachable<Item>(start: Iterable<Item>, next: (item: Item) => Iterable<Item>): Set<Item> {
  const found = new Set(start);
  for (const item of found) for (const other of next(item)) found.add(other);
  return found;
}
