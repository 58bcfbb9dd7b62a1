/** The summary of a subgraph or function that is shown on the node which opens it. */
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Precision } from '../../protocol/graph';
import { computePrecision } from '../quantization/compute-precision';
import type { FaceContext } from './faces';
import { describePrecision } from './wording';

interface LayerCount {
  precision: Precision;
  count: number;
}

/** Nested graphs included. */
export interface BodyContent {
  nodeCount: number;
  /** Those with a weight matrix. */
  layers: LayerCount[];
}

/** The branches of an If are drawn in place. Other bodies run many times, or for many callers, and open by themselves. */
export function hasBranches(node: Node | undefined): boolean {
  return node?.op === 'If' && !node.domain;
}

export function contentOf(body: Graph | undefined, { types, folding }: FaceContext): BodyContent {
  const nodes = [...(body?.allNodes() ?? [])];
  const isLayer = (node: Node): boolean =>
    !folding.hides(node) &&
    node.inputs.some((input) => (types.shape(folding.weightOf(input)?.stored)?.length ?? 0) > 1);
  const layers = nodes
    .filter(isLayer)
    .map((node) => ({ precision: describePrecision(computePrecision(node, types)), count: 1 }))
    .filter(({ precision: { family } }) => family !== 'other' && family !== 'conversion');
  return { nodeCount: nodes.length, layers: merged(layers) };
}

/** The precision of most of its layers, as a closed group shows it. */
export function mainPrecision(layers: readonly LayerCount[]): Precision | undefined {
  const [main, second] = merged(layers).sort((a, b) => b.count - a.count);
  if (!main) return undefined;
  return second ? { ...main.precision, label: `mostly ${main.precision.label}` } : main.precision;
}

function merged(layers: readonly LayerCount[]): LayerCount[] {
  const byLabel = new Map<string, LayerCount>();
  for (const { precision, count } of layers)
    byLabel.set(precision.label, { precision, count: count + (byLabel.get(precision.label)?.count ?? 0) });
  return [...byLabel.values()];
}
