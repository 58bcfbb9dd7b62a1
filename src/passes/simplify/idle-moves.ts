import type { Types } from '../../analysis/inference/infer-types';
import { TO_THE_END } from '../../analysis/inference/rules/selection';
import { replaceNode } from '../../ir/edit';
import type { Node } from '../../ir/node';
import { listOf, permutationOf } from '../axes';
import { isSameShape } from '../lazy-types';
import { rulePass } from '../node-rule';

type Test = (node: Node, types: Types) => boolean | undefined;

const keepsShape: Test = (node, types) => isSameShape(types.shape(node.input()), types.shape(node.output()));

const IS_IDLE: Record<string, Test> = {
  Reshape: keepsShape,
  Flatten: keepsShape,
  Expand: keepsShape,
  Tile: keepsShape,
  Transpose: (node, types) => permutationOf(node, types)?.every((axis, index) => axis === index),
  Pad: (node) => listOf(node, 'pads', 1)?.every((pad) => pad === 0),
  Split: (node) => node.outputs.length === 1,
  Slice(node, types) {
    if (node.inputs[4] && !listOf(node, 'steps', 4)?.every((step) => step === 1)) return false;
    const takesAll =
      listOf(node, 'starts', 1)?.every((start) => start === 0) &&
      listOf(node, 'ends', 2)?.every((end) => end >= TO_THE_END);
    return takesAll || keepsShape(node, types);
  },
};

export const removeIdleMoves = rulePass({
  id: 'remove-idle-moves',
  summary: 'Reshapes, Transposes, Slices and Pads that change nothing removed',
  at: Object.keys(IS_IDLE),
  match: (node, { model, types }) =>
    IS_IDLE[node.op]?.(node, types) ? () => replaceNode(model, node, node.input()) : undefined,
});
