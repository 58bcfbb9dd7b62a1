import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { removeIfUnused, replaceNode } from '../../ir/edit';
import { transposed } from '../../ir/transpose';
import { operatorOf } from '../../ops/operators';
import { rulePass } from '../node-rule';

/**
 * ONNX Runtime GenAI stores a tied weight as the head reads it, and looks tokens up in its Transpose. Stored as the
 * table, with the Transpose before the head, only the rows that are looked up need to be dequantized.
 */
export const turnTables = rulePass({
  id: 'turn-tables',
  summary: 'Tied weights stored as their embedding table',
  at: ['Transpose'],
  match(node, { model }) {
    const [weight, table] = [node.input(), node.output()];
    const { tensor, graph } = weight;
    if (tensor?.dims.length !== 2 || !graph || node.ints('perm')?.[0] === 0) return undefined;
    if (weight.isOutput || table.isOutput || graph.inputs.includes(weight)) return undefined;
    const isLookedUp = table.users.some((user) => user.is('Gather') && user.input() === table && !user.int('axis'));
    if (!isLookedUp || !weight.users.every((user) => user === node || operatorOf(user).kind === 'product'))
      return undefined;
    return () => {
      const builder = Builder.atDefinition(model, weight);
      const turned = builder.constant('table', transposed(tensor, [1, 0]));
      weight.replaceUses(builder.op('Transpose', [turned], { perm: attribute.ints([1, 0]) }));
      replaceNode(model, node, turned);
      removeIfUnused(weight);
    };
  },
});
