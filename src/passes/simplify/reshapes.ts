import { Builder } from '../../ir/builder';
import { constantOf, replaceNode, rewireInput } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import { ENTRIES } from '../../ops/operators';
import { isSameShape } from '../lazy-types';
import { rulePass } from '../node-rule';

/** A target that is computed from sizes at run time becomes a constant, with 0 for "as it is" and −1 for "the rest". */
export const fixReshapeTargets = rulePass({
  id: 'fix-reshape-targets',
  summary: 'Computed Reshape targets made constant',
  at: ['Reshape'],
  match(node, { model, types }) {
    if (!node.inputs[1]?.producer) return undefined;
    const listed = types.content(node.input(1));
    if (!listed || (node.int('allowzero') && listed.includes(0))) return undefined;
    const source = types.shape(node.input());
    const target = constantTarget(source, types.shape(node.output())) ?? keptTarget(source, listed);
    return target && (() => reshapeInstead(model, node, node.input(), target));
  },
});

const RESHAPES = ENTRIES.filter(([, { moves }]) => moves === 'reshape').map(([name]) => name);

/** Of several reshapes in a row only the last shape matters. */
export const mergeReshapes = rulePass({
  id: 'merge-reshapes',
  summary: 'Chains of reshapes merged',
  at: RESHAPES,
  match(node, { model, types }) {
    const before = node.input().producer;
    if (!before?.is(...RESHAPES)) return undefined;
    const x = before.input();
    if (isSameShape(types.shape(x), types.shape(node.output()))) return () => replaceNode(model, node, x);
    if (node.input().soleUser !== node) return undefined;
    const target = independentTarget(node) ?? constantTarget(types.shape(x), types.shape(node.output()));
    return target && (() => reshapeInstead(model, node, x, target));
  },
});

function independentTarget(node: Node): number[] | undefined {
  const target = node.is('Reshape') ? constantOf(node.inputs[1])?.numbers() : undefined;
  return target?.includes(0) ? undefined : target;
}

function constantTarget(source: Shape | undefined, result: Shape | undefined): number[] | undefined {
  return result && !result.includes(0) ? checked(spelled(source, result), source) : undefined;
}

/** Keeps a 0 or −1 of the target as it was written, which holds even where the size that it stands for is unknown. */
function keptTarget(source: Shape | undefined, written: Shape): number[] | undefined {
  const target = spelled(source, written);
  return target.every((size, axis) => size !== -1 || written[axis] === -1) ? target : checked(target, source);
}

function spelled(source: Shape | undefined, sizes: Shape): number[] {
  return sizes.map((dim, axis) => (typeof dim === 'number' ? dim : dim !== null && dim === source?.[axis] ? 0 : -1));
}

/**
 * −1 cannot be worked out beside a size of zero. A batch is never empty, but a list of detections or a cache can be,
 * so only a first axis that comes from the model's inputs may be copied beside it.
 */
function checked(target: number[], source: Shape | undefined): number[] | undefined {
  const open = target.filter((size) => size === -1).length;
  const mayBeEmpty = target.some((size, axis) => size === 0 && (axis > 0 || !source?.[0]));
  return open === 0 || (open === 1 && !mayBeEmpty) ? target : undefined;
}

function reshapeInstead(model: Model, node: Node, x: Value, target: number[]): void {
  node.op = 'Reshape';
  for (const name of [...node.attributes.keys()]) node.setAttribute(name, undefined);
  rewireInput(node, 1, Builder.before(model, node).constant('shape', Tensor.vector('int64', target)));
  rewireInput(node, 0, x);
}
