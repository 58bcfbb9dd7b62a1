import { Builder } from '../../ir/builder';
import { cast } from '../cast';
import { rulePass } from '../node-rule';

/** GPU providers have no int64 kernel for these. The values, usually token ids, must fit in 32 bits. */
export const argmaxInt32 = rulePass({
  id: 'argmax-int32',
  summary: 'int64 inputs of ArgMax and ArgMin cast to int32',
  at: ['ArgMax', 'ArgMin'],
  match(node, { model, types }) {
    if ((types.element(node.input()) ?? node.input().element) !== 'int64') return undefined;
    return () => node.setInput(0, cast(Builder.before(model, node), node.input(), 'int32'));
  },
});
