import { expect } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { runPasses } from '../../src/passes/pass';
import { opsOf, parseModel } from '../support/graph-text';
import { agreement, testContext } from '../support/run';

/** Runs passes on a model, requires the same outputs to `lowest` dB, and returns the operators that are left. */
export async function rewritten(passes, text, weights, feeds, lowest = 100) {
  const original = parseModel(text, weights);
  const model = cloneModel(original);
  await (Array.isArray(passes) ? runPasses(model, passes, testContext()) : passes(model, testContext()));
  for (const sample of [feeds].flat())
    expect(await agreement(original, model, sample, { optimization: 'disabled' })).toBeGreaterThan(lowest);
  expect(model.graph.outputs.map(({ name }) => name)).toEqual(original.graph.outputs.map(({ name }) => name));
  return opsOf(model).join(' ');
}
