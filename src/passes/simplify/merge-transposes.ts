import { attribute } from '../../ir/attribute';
import { replaceNode, rewireInput } from '../../ir/edit';
import { permutationOf } from '../axes';
import { rulePass } from '../node-rule';

/** Two Transposes in a row are one, or none. */
export const mergeTransposes = rulePass({
  id: 'merge-transposes',
  summary: 'Chains of Transposes merged',
  at: ['Transpose'],
  match(node, { model, types }) {
    const before = node.input().producer;
    if (!before?.is('Transpose')) return undefined;
    const [first, second] = [permutationOf(before, types), permutationOf(node, types)];
    if (!first || first.length !== second?.length) return undefined;
    const order = second.map((axis) => first[axis]!);
    if (order.every((axis, index) => axis === index)) return () => replaceNode(model, node, before.input());
    return () => {
      node.setAttribute('perm', attribute.ints(order));
      rewireInput(node, 0, before.input());
    };
  },
});
