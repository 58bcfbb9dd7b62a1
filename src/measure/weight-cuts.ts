/** Cuts a model into segments that each hold a limited amount of weights. */
import type { TypedModel } from '../analysis/diff/structure';
import { runningOrder, valuesReadBy } from '../ir/dependencies';
import type { Node } from '../ir/node';
import type { Tensor } from '../ir/tensor';
import type { Value } from '../ir/value';
import { isRandom } from '../ops/operators';
import { crossesSession } from '../runtime/session';
import { excerpt, partBefore, type Excerpt } from './excerpt';

/** The runtime's time to load a graph grows faster than the graph. */
const MOST_NODES = 5000;
/** What a value that is alive at a cut counts against it. */
const COSTS = { plain: 1, splitsKernel: 1e3, computedAgain: 1e6 };

export interface WeightSegment extends Excerpt {
  /** The outputs of the whole model that this one gives. */
  gives: Value[];
  /** What later segments read of its results. */
  handsOn: Value[];
}

/** A node that is over the budget by itself, with its subgraphs, stays whole. `bytesOf` adds the memory of an output. */
export function cutByWeights(
  typed: TypedModel,
  outputs: readonly Value[],
  budget: number,
  bytesOf: (output: Value) => number,
): WeightSegment[] {
  const needed = partBefore(outputs, () => false).nodes;
  const nodes = varyingNodes(runningOrder(typed.model.graph).filter((node) => needed.has(node)));
  const varying = new Set(nodes);
  const isTensor = (value: Value): boolean =>
    typed.types.of(value)?.kind === 'tensor' && crossesSession(typed.types.element(value));
  const costOf = (value: Value): number => {
    if (!isTensor(value)) return COSTS.computedAgain;
    return isInsideKernel(value, typed) ? COSTS.splitsKernel : COSTS.plain;
  };
  const returned = new Set(outputs);
  const besideWeights = (node: Node): number =>
    node.outputs.reduce((sum, value) => sum + (value && returned.has(value) ? bytesOf(value) : 0), budget / MOST_NODES);
  const groups = group(nodes, cutCosts(nodes, costOf), budget, (node) => weightsOf(node, varying), besideWeights);

  const groupOf = new Map(groups.flatMap((members, at) => members.map((node) => [node, at])));
  // What follows from weights alone is in no group. Each segment that reads it computes it.
  const homeOf = ({ producer }: Value): number => (producer && groupOf.get(producer)) ?? groups.length - 1;
  // An integer kernel is fused from the DequantizeLinear before it, so that goes with its reader.
  const canCross = (value: Value): boolean => isTensor(value) && !value.producer?.is('DequantizeLinear');
  const awaited = groups.map(() => new Set<Value>());
  const segments: WeightSegment[] = [];
  for (let at = groups.length - 1; at >= 0; at--) {
    const [gives, handsOn] = [outputs.filter((value) => homeOf(value) === at), [...awaited[at]!]];
    const results = [...gives, ...handsOn];
    if (results.length === 0) continue;
    const part = partBefore(results, (value) => homeOf(value) < at && canCross(value));
    for (const value of part.given) awaited[homeOf(value)]!.add(value);
    segments.unshift({ ...excerpt(typed, part, results), gives, handsOn });
  }
  return segments;
}

/** Those whose results can differ from one run to the next. */
function varyingNodes(order: readonly Node[]): Node[] {
  const varying = new Set<Node>();
  const varies = ({ producer, tensor }: Value): boolean => (producer ? varying.has(producer) : !tensor);
  for (const node of order) if (isRandom(node) || valuesReadBy(node).some(varies)) varying.add(node);
  return [...varying];
}

/** Whether the runtime may fuse the nodes on both sides of it into a kernel that rounds in its own way. */
function isInsideKernel(value: Value, { types }: TypedModel): boolean {
  if (value.users.some((reader) => reader.is('QuantizeLinear'))) return true;
  const { producer } = value;
  if (producer?.is('DequantizeLinear') || producer?.is('DynamicQuantizeLinear')) return true;
  return types.element(value) === 'int32' || (!!producer?.is('Cast') && types.element(producer.input()) === 'int32');
}

/** For each position, the cost of a cut before the node there. */
function cutCosts(nodes: readonly Node[], costOf: (value: Value) => number): number[] {
  const lastRead = new Map(nodes.flatMap((node, at) => valuesReadBy(node).map((value) => [value, at])));
  const changes = new Array<number>(nodes.length + 1).fill(0);
  for (const [at, node] of nodes.entries()) {
    for (const value of node.outputs) {
      const last = value && lastRead.get(value);
      if (!value || last === undefined) continue;
      changes[at + 1]! += costOf(value);
      changes[last + 1]! -= costOf(value);
    }
  }
  let alive = 0;
  return changes.map((change) => (alive += change));
}

/** Fills each group to between half the budget and all of it, up to the cheapest cut. There is always one group. */
function group(
  nodes: readonly Node[],
  costs: readonly number[],
  budget: number,
  weights: (node: Node) => Tensor[],
  besideWeights: (node: Node) => number,
): Node[][] {
  const groups: Node[][] = [];
  let start = 0;
  do {
    const counted = new Set<Tensor>();
    let [end, cheapest, used] = [start, Infinity, 0];
    for (let at = start; at < nodes.length; at++) {
      const fresh = weights(nodes[at]!).filter((tensor) => !counted.has(tensor) && counted.add(tensor));
      const size = fresh.reduce((sum, tensor) => sum + loadedBytes(tensor), besideWeights(nodes[at]!));
      // Nodes that take next to no memory may go over the budget, in search of a cut that splits no kernel.
      const isSlight = size < budget / 100 && cheapest >= COSTS.splitsKernel && at - start < MOST_NODES;
      if (used > 0 && used + size > budget && !isSlight) break;
      const wasShort = used < budget / 2;
      used += size;
      if (wasShort || costs[at + 1]! <= cheapest) [end, cheapest] = [at + 1, costs[at + 1]!];
    }
    groups.push(nodes.slice(start, end));
    start = end;
  } while (start < nodes.length);
  return groups;
}

/** Those that a node reads, also through nodes that compute from weights alone, and those in its subgraphs. */
function weightsOf(node: Node, varying: ReadonlySet<Node>): Tensor[] {
  const nodes = new Set([node]);
  const weights: (Tensor | undefined)[] = [];
  for (const reader of nodes) {
    weights.push(reader.tensor('value'));
    for (const { tensor, producer } of valuesReadBy(reader)) {
      weights.push(tensor);
      if (producer && !varying.has(producer)) nodes.add(producer);
    }
    for (const graph of reader.subgraphs.flatMap((subgraph) => subgraph.allGraphs())) {
      for (const { tensor } of graph.initializers) weights.push(tensor);
      for (const inner of graph.nodeList()) weights.push(inner.tensor('value'));
    }
  }
  return weights.filter((tensor) => tensor !== undefined);
}

/** The CPU provider computes with a float32 copy of a 16-bit weight. */
function loadedBytes({ type, byteLength }: Tensor): number {
  return type === 'float16' || type === 'bfloat16' ? 3 * byteLength : byteLength;
}
