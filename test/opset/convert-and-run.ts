import { expect } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { Tensor } from '../../src/ir/tensor';
import { schemaOfNode } from '../../src/onnx/schemas/lookup';
import { OpsetError } from '../../src/passes/opset/blockers';
import { convertOpset } from '../../src/passes/opset/convert-opset';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run } from '../support/run';

/** Relative to the value, or absolute below 1: a few roundings of float32. */
const TOLERANCE = 2e-5;
/** The size that symbolic dimensions get. */
const FREE_SIZE = 5;

export const int64s = (dims, ...values) => Tensor.of('int64', dims, values);

export function converted(source, target) {
  const model = typeof source === 'string' ? parseModel(source) : cloneModel(source);
  convertOpset(model, target);
  expect(model.opset).toBe(target);
  // ONNX Runtime would run some operators, such as LayerNormalization, at opsets that lack them.
  for (const node of model.graph.allNodes())
    if (!node.domain) expect(schemaOfNode(node, model.opsets)?.deprecated, node.op).toBe(false);
  return model;
}

export function feedsFor(model, given = {}) {
  const made = model.graph.requiredInputs.map(({ name, element, shape = [] }, index) => {
    const dims = shape.map((dim) => (typeof dim === 'number' ? dim : FREE_SIZE));
    const values = randomTensor(dims, index + 1).numbers();
    const fit =
      element === 'bool' ? (x) => Number(x > 0) : element.includes('int') ? (x) => Math.round(x * 50) : (x) => x;
    return [name, Tensor.of(element, dims, values.map(fit))];
  });
  return { ...Object.fromEntries(made), ...given };
}

export function expectClose(actual: Tensor, expected: Tensor) {
  expect([actual.type, actual.dims]).toEqual([expected.type, expected.dims]);
  const wanted = expected.numbers();
  const isClose = (x, i) => x === wanted[i] || Math.abs(x - wanted[i]) <= TOLERANCE * Math.max(1, Math.abs(wanted[i]));
  expect(actual.numbers().map((x, i) => (isClose(x, i) ? wanted[i] : x))).toEqual(wanted);
}

/** Converts a model and checks that ONNX Runtime gives what it gives for `reference`, by default the original. */
export async function expectSameResults(source, target, given = {}, reference = source) {
  const original = typeof reference === 'string' ? parseModel(reference) : reference;
  const model = converted(source, target);
  const feeds = feedsFor(original, given);
  const options = { optimization: 'disabled' };
  const [expected, actual] = [await run(original, feeds, options), await run(model, feeds, options)];
  expect(Object.keys(actual)).toEqual(Object.keys(expected));
  for (const name of Object.keys(expected)) expectClose(actual[name], expected[name]);
  return model;
}

export function refusal(source, target): OpsetError {
  try {
    convertOpset(typeof source === 'string' ? parseModel(source) : source, target);
  } catch (error) {
    if (error instanceof OpsetError) return error;
    throw error;
  }
  throw new Error('The model was converted.');
}
