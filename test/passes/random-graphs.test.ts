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
      expect(visible.has(input) && input.readers.has(node), input.name).toBe(true);
    for (const inner of node.subgraphs) expectWellFormed(inner, visible);
    for (const output of node.outputs.filter(Boolean)) visible.add(output);
  }
  expect(graph.outputs.filter((output) => output.graph !== graph)).toEqual([]);
  expect(new Set([...visible].map(({ name }) => name)).size).toBe(visible.size);
}

it.each([...Array(SEEDS).keys()])('every pass keeps random graph %i valid and equal', async (seed) => {
  const { text, model: original } = randomGraph(seed);
  const context = testContext();
  const feeds = { x: randomTensor([2 + (seed % 2), 2, 3, 4], seed + 1) };
  const expected = await run(original, feeds, { optimization: 'disabled' });
  const normalized = cloneModel(original);
  await runPasses(normalized, NORMALIZING, context);

  const cases = [
    ['prepare', original, prepare],
    ['simplify', original, simplify],
    ...PASSES.map((pass) => [pass.id, normalized, (model) => runPasses(model, [pass], context)]),
  ];
  for (const [name, start, rewrite] of cases) {
    const model = cloneModel(start);
    if ((await rewrite(model, context)).length === 0) continue;
    expectWellFormed(model.graph);
    const actual = await run(readModel(saveModel(model)).model, feeds, { optimization: 'disabled' });
    expect(Object.keys(actual)).toEqual(Object.keys(expected));
    for (const [output, tensor] of Object.entries(expected)) {
      expect(actual[output].dims, `${name}\n${text}`).toEqual(tensor.dims);
      const [a, b] = [tensor.numbers(), actual[output].numbers()];
      const error = Math.max(...a.map((value, at) => Math.abs(value - b[at])));
      expect(error, `${name}\n${text}`).toBeLessThan(1e-4 * Math.max(1, ...a.map(Math.abs)));
    }
  }
});
