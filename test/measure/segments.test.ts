import { expect, it, vi } from 'vitest';
import { inferTypes } from '../../src/analysis/inference/infer-types';
import { Tensor } from '../../src/ir/tensor';
import { SegmentRunner, withAllSegments } from '../../src/measure/segments';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';
import { compare } from '../compare/support';

const samples = [1, 10].map((size, index) => ({ index, feeds: new Map([['x', Tensor.vector('float', [size])]]) }));

/** For each segment, its value on both samples and how many nodes ran for it. */
async function read(text, names, mostBytes = undefined) {
  const model = parseModel(text);
  const { runtime } = testContext();
  const open = vi.spyOn(runtime, 'open');
  const runner = new SegmentRunner({ model, types: inferTypes(model) }, runtime, undefined, mostBytes);
  const seen = [];
  for (const name of names) {
    open.mockClear();
    await runner.withSegment([nodeNamed(model, name).output()], async (run) => {
      const values = [await run(samples[0]), await run(samples[1])].map((results) => results.get(name).numbers()[0]);
      seen.push([...values, open.mock.calls[0]?.[0].graph.nodeCount ?? 0]);
    });
  }
  return seen;
}

const SKIPPING = 'input x float[1]; a = Add(x, x); b = Add(a, a); c = Add(b, b); d = Add(c, a); output d float[1]';

it('runs each node once, and hands a value over as many segments as it skips', async () => {
  expect(await read(SKIPPING, ['b', 'c', 'a', 'd'])).toEqual([
    [4, 40, 2],
    [8, 80, 1],
    [2, 20, 0],
    [10, 100, 1],
  ]);
});

it('starts again from the inputs where the values are too large to keep', async () => {
  expect(await read(SKIPPING, ['b', 'c', 'd'], 4)).toEqual([
    [4, 40, 2],
    [8, 80, 3],
    [10, 100, 4],
  ]);
});

it('hands a value to a subgraph, and computes a sequence again from the values before it', async () => {
  const text = `input x float[1]; const at int64[] = 0; const yes bool[] = 1
    a = Add(x, x); list = SequenceConstruct(a); b = SequenceAt(list, at); again = SequenceAt(list, at)
    c = If<then_branch={ t = Add(b, again); output t float[1] }, else_branch={ e = Neg(b); output e float[1] }>(yes)
    output c float[1]`;
  expect(await read(text, ['b', 'c'])).toEqual([
    [2, 20, 3],
    [4, 40, 3],
  ]);
});

it('finds the damaged layer of a model that takes several segments', async () => {
  const chain = (late) =>
    parseModel(`input v0 float[1,4]; const step float[] = 1; const late float[] = ${late}
      ${Array.from({ length: 1100 }, (_, at) => `v${at + 1} = Add(v${at}, ${at === 1049 ? 'late' : 'step'})`).join('\n')}
      output v1100 float[1,4]`);
  const { layers, layer } = await compare(chain(1), chain(2), { samples: [{ v0: Tensor.zeros('float', [1, 4]) }] });
  expect([layers.length, layers[0].name, layers[1].ownSqnr]).toEqual([1100, 'v1050', 200]);
  expect(layers[0].ownSqnr).toBeCloseTo(20 * Math.log10(1050), 3);
  expect(layer('v1100').accumulatedSqnr).toBeCloseTo(20 * Math.log10(1100), 3);
});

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

it.each([0, 1])('segments that are loaded together give what the whole model gives, in branch %i', async (branch) => {
  const feeds = { x: randomTensor([3, 8], 2), c: Tensor.scalar('bool', branch) };
  const { runtime } = testContext();
  const opened = vi.spyOn(runtime, 'open');
  const joined = await withAllSegments(runtime, deepModel(12), {}, (go) => go(new Map(Object.entries(feeds))), 7);
  expect(opened).toHaveBeenCalledTimes(6);
  const whole = await run(deepModel(12), feeds);
  for (const name of ['h3', 'y']) expect(sqnr(whole[name], joined.get(name))).toBeGreaterThan(110);
});
