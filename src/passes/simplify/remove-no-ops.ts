import type { Types } from '../../analysis/inference/infer-types';
import { constantOf, replaceNode } from '../../ir/edit';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { rulePass } from '../node-rule';

/** Returns the input that the node passes on unchanged, if that is all it does. */
type Rule = (node: Node, types: Types) => Value | undefined;

const firstInput: Rule = (node) => node.inputs[0];
const onlyInput: Rule = (node) => (node.inputs.length === 1 ? node.inputs[0] : undefined);

/** x op neutral, where the constant does not add dimensions by broadcasting. */
function neutral(element: number, sides: number[]): Rule {
  return (node, types) => {
    for (const side of sides) {
      const [constant, other] = [constantOf(node.inputs[side]), node.inputs[1 - side]];
      if (constant?.size !== 1 || constant.values()[0] !== element) continue;
      if (constant.dims.length === 0 || constant.dims.length <= (types.shape(other)?.length ?? 0)) return other;
    }
    return undefined;
  };
}

const RULES: Record<string, Rule> = {
  Identity: firstInput,
  Dropout: (node) => {
    const training = node.inputs[2] && constantOf(node.inputs[2])?.values()[0] !== 0;
    return training || node.outputs[1]?.isUsed ? undefined : node.inputs[0];
  },
  Sum: onlyInput,
  Concat: onlyInput,
  Add: neutral(0, [0, 1]),
  Sub: neutral(0, [1]),
  Mul: neutral(1, [0, 1]),
  Div: neutral(1, [1]),
};

export const removeNoOps = rulePass({
  id: 'remove-no-ops',
  summary: 'Nodes that change nothing removed',
  at: Object.keys(RULES),
  match(node, { model, types }) {
    const source = RULES[node.op]?.(node, types);
    // A graph output needs a node of its own graph to produce it.
    if (!source || (node.output().isOutput && (source.isOutput || source.producer?.graph !== node.graph)))
      return undefined;
    return () => replaceNode(model, node, source);
  },
});
