import type { Types } from '../analysis/inference/infer-types';
import { Builder, type Attributes } from '../ir/builder';
import { removeIfUnused } from '../ir/edit';
import type { Model } from '../ir/model';
import type { Node, Slots } from '../ir/node';
import type { Value } from '../ir/value';
import { lazyTypes } from './lazy-types';
import type { Pass } from './pass';

export interface Scene {
  model: Model;
  types: Types;
}

/** A rewrite that starts from one node. */
export interface NodeRule extends Pick<Pass, 'id' | 'summary'> {
  /** The operators that it starts from. */
  at: readonly string[];
  /** The lowest opset that has what it writes. */
  opset?: number;
  /** Changes nothing, and returns the edit to make if the node fits. */
  match(node: Node, scene: Scene): (() => void) | undefined;
}

export interface RulePass extends Pass {
  readonly opset: number;
  /** How many places fit, whatever the model's opset. */
  count(model: Model): number;
}

/** Visits every node, and adds up what `visit` returns: the number of changes there, or whether there was one. */
export function eachNode(visit: (node: Node, scene: Scene) => number | boolean | undefined): (model: Model) => number {
  return (model) => {
    const scene = { model, types: lazyTypes(model) };
    let count = 0;
    for (const node of model.graph.allNodes()) count += Number(visit(node, scene) ?? 0);
    return count;
  };
}

export function rulePass(rule: NodeRule): RulePass {
  const { id, summary, opset = 0 } = rule;
  const match: NodeRule['match'] = (node, scene) =>
    rule.at.includes(node.qualifiedOp) ? rule.match(node, scene) : undefined;
  const apply = eachNode((node, scene) => {
    const edit = match(node, scene);
    edit?.();
    return edit !== undefined;
  });
  const count = eachNode((node, scene) => match(node, scene) !== undefined);
  return { id, summary, opset, run: (model) => (model.opset < opset ? 0 : apply(model)), count };
}

/** Lets a new node give the result of `last`, under the same name, and removes what that leaves unused. */
export function computeInstead(
  model: Model,
  last: Node,
  op: string,
  inputs: Slots | ((builder: Builder) => Slots),
  attributes: Attributes = {},
): Value {
  const builder = Builder.before(model, last);
  const result = builder.op(op, typeof inputs === 'function' ? inputs(builder) : inputs, attributes, last.output());
  removeIfUnused(last);
  return result;
}
