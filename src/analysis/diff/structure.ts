import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { familyOf } from '../../ops/operators';
import { groupBy } from '../../protocol/collections';
import type { NodeMention, StructureDiff } from '../../protocol/comparison';
import type { Types } from '../inference/infer-types';
import { computePrecision } from '../quantization/compute-precision';

export interface TypedModel {
  model: Model;
  types: Types;
}

/** Nodes of two models that are known to do the same work between them. */
export interface Correspondence {
  before: readonly Node[];
  after: readonly Node[];
}

/** "float32", "uint8 × int8", "float32, int4 weights". */
export function describePrecision(node: Node, types: Types): string {
  const { kind, type, weightType } = computePrecision(node, types);
  const name = type === 'float' ? 'float32' : (type ?? 'unknown');
  if (kind === 'weight-only') return `${name}, ${weightType ?? 'quantized'} weights`;
  const operands = weightType ? `${name} × ${weightType}` : name;
  return kind === 'dynamic' ? `${operands}, dynamic` : operands;
}

/** Which nodes were added, removed, or changed in precision. Constants count as weights, not as nodes. */
export function diffStructure(before: TypedModel, after: TypedModel, known: readonly Correspondence[]): StructureDiff {
  const nodesOf = ({ model }: TypedModel): Set<Node> =>
    new Set([...model.graph.allNodes()].filter((node) => !node.is('Constant')));
  const [removed, added] = [nodesOf(before), nodesOf(after)];
  const pairs = new Map<Node, Node>();
  const pairUp = (group: Correspondence, keyOf: (node: Node, types: Types) => string | undefined): void => {
    const unpaired = group.after.filter((node) => added.has(node) && keyOf(node, after.types)).reverse();
    const waiting = groupBy(unpaired, (node) => keyOf(node, after.types));
    for (const node of group.before) {
      const partner = removed.has(node) && waiting.get(keyOf(node, before.types))?.pop();
      if (!partner) continue;
      pairs.set(node, partner);
      removed.delete(node);
      added.delete(partner);
    }
  };
  const rest = (): Correspondence => ({ before: [...removed], after: [...added] });
  const byName = (node: Node): string => `${familyOf(node)} ${node.label}`;
  for (const group of known) {
    pairUp(group, byName);
    pairUp(group, (node, types) => (computePrecision(node, types).kind === 'conversion' ? node.op : familyOf(node)));
  }
  pairUp(rest(), byName);
  // Shape arithmetic belongs to no layer, and once renamed it can be told apart only by its order.
  pairUp(rest(), (node, types) =>
    node.is('Identity') || computePrecision(node, types).kind === 'other' ? node.op : undefined,
  );

  const mention = (node: Node): NodeMention => ({ name: node.label, op: node.op });
  const changed = [...pairs].flatMap(([node, partner]) => {
    const [from, to] = [describePrecision(node, before.types), describePrecision(partner, after.types)];
    return from === to ? [] : [{ ...mention(node), otherName: partner.label, from, to }];
  });
  return {
    added: [...added].map(mention),
    removed: [...removed].map(mention),
    changed,
    unchanged: pairs.size - changed.length,
  };
}
