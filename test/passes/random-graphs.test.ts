import { expect, it } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { readModel } from '../../src/onnx/read-model';
import { fuseL2Norm } from '../../src/passes/fuse/l2-norm';
import { runPasses } from '../../src/passes/pass';
import { prepare } from '../../src/passes/prepare';
import { FUSING, NORMALIZING, SHARING, simplify, TIDYING } from '../../src/passes/simplify/simplify';
import { transformerFusions } from '../../src/passes/transformers/fusions';
import { saveModel } from '../support/files';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';
import { randomGraph } from './random-graph';

const SEEDS = Number(process.env.QUANTLOUPE_SEEDS ?? 40);
const PASSES = [...new Set([...TIDYING, ...FUSING, fuseL2Norm, ...transformerFusions().values(), ...SHARING])];

/** Every value is defined once and before it is read, and knows its readers. */
function expectWellFormed(graph, outer = new Set()) {
  const visible = new Set([...outer, ...graph.inputs, ...graph.initializers]);
  for (const node of graph.nodeList()) {
    for (const input of node.inputs.filter(Boolean))
      expect({ defined: visible.has(input), knowsReader: input.readers.has(node) }, input.name).toEqual({
        defined: true,
        knowsReader: true,
      });
    for (const inner of node.subgraphs) expectWellFormed(inner, visible);
    for (const output of node.outputs.filter(Boolean)) visible.add(output);
  }
  expect(graph.outputs.filter((output) => output.graph !== graph)).toEqual([]);
  expect(new Set([...visible].map(({ name }) => name)).size).toBe(visible.size);
}

/** Passes take a normalized graph for granted, apart from those that make it so. */
const REWRITES = [
  { name: 'prepare', run: prepare },
  { name: 'simplify', run: simplify },
  ...PASSES.map((pass) => ({
    name: pass.id,
    run: (model, context) => runPasses(model, [pass], context),
    needsNormalizing: !NORMALIZING.includes(pass),
  })),
];

/** Each rewrite that changes the graph, with its result. */
async function* rewritesOf(original) {
  const context = testContext();
  const normalized = cloneModel(original);
  await runPasses(normalized, NORMALIZING, context);
  for (const rewrite of REWRITES) {
    const model = cloneModel(rewrite.needsNormalizing ? normalized : original);
    if ((await rewrite.run(model, context)).length > 0) yield { rewrite, model };
  }
}

it('every pass changes some of the random graphs', async () => {
  const idle = new Set(REWRITES);
  for (let seed = 0; seed < SEEDS; seed++)
    for await (const { rewrite } of rewritesOf(randomGraph(seed).model)) idle.delete(rewrite);
  expect([...idle].map(({ name }) => name)).toEqual([]);
});

it.each([...Array(SEEDS).keys()])('every pass keeps random graph %i valid and equal', async (seed) => {
  const { text, model: original } = randomGraph(seed);
  const feeds = { x: randomTensor([2 + (seed % 2), 2, 3, 4], seed + 1) };
  const expected = await run(original, feeds, { optimization: 'disabled' });
  for await (const { rewrite, model } of rewritesOf(original)) {
    expectWellFormed(model.graph);
    const actual = await run(readModel(saveModel(model)).model, feeds, { optimization: 'disabled' });
    expect(Object.keys(actual)).toEqual(Object.keys(expected));
    for (const [output, tensor] of Object.entries(expected)) {
      expect(actual[output].dims, `${rewrite.name}\n${text}`).toEqual(tensor.dims);
      const [a, b] = [tensor.numbers(), actual[output].numbers()];
      const error = Math.max(...a.map((value, at) => Math.abs(value - b[at])));
      expect(error, `${rewrite.name}\n${text}`).toBeLessThan(1e-4 * Math.max(1, ...a.map(Math.abs)));
    }
  }
});
