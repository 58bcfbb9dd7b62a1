import { expect, it, vi } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { withChain } from '../../src/measure/chain';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';

/** Each step reads the first value too, and so does a branch at the end. A sequence lives across every cut. */
function deepModel(steps) {
  const step = (at) => `m${at} = MatMul(h${at}, w); a${at} = Add(m${at}, h0); h${at + 1} = Tanh(a${at})`;
  return parseModel(
    `opset 17; input x float[N,8]; input c bool[]; const zero int64[] = 0
     h0 = Relu(x); list = SequenceConstruct(h0)
     ${[...Array(steps).keys()].map(step).join('\n')}
     first = SequenceAt(list, zero)
     y = If<then_branch={ t = Add(h${steps}, h2); output t float }, else_branch={ e = Neg(first); output e float }>(c)
     output h3 float; output y float`,
    { w: randomTensor([8, 8]) },
  );
}

it.each([0, 1])('a chain of sessions gives what the whole model gives, in branch %i', async (branch) => {
  const feeds = { x: randomTensor([3, 8], 2), c: Tensor.scalar('bool', branch) };
  const { runtime } = testContext();
  const opened = vi.spyOn(runtime, 'open');
  const chained = await withChain(runtime, deepModel(12), {}, (go) => go(new Map(Object.entries(feeds))), 7);
  expect(opened).toHaveBeenCalledTimes(6);
  const whole = await run(deepModel(12), feeds);
  for (const name of ['h3', 'y']) expect(sqnr(whole[name], chained.get(name))).toBeGreaterThan(110);
});
