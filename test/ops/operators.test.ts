import { expect, it } from 'vitest';
import { splitOp } from '../../src/ir/builder';
import { Tensor } from '../../src/ir/tensor';
import { versionsOf } from '../../src/onnx/schemas/lookup';
import { ENTRIES, weightSlotOf } from '../../src/ops/operators';
import { isMaskValue } from '../../src/ops/sequences';
import { nodeNamed, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run } from '../support/run';

it('has one entry for an operator, and names only operators that exist', () => {
  const names = ENTRIES.map(([name]) => name);
  expect(names.filter((name, at) => names.indexOf(name) !== at)).toEqual([]);
  const kernels = ENTRIES.flatMap(([, { kernel }]) => kernel?.op ?? []);
  const unknown = [...names, ...kernels].map(splitOp).filter(({ domain, op }) => versionsOf(domain, op).length === 0);
  expect(unknown).toEqual([]);
});

it.each([
  ['Conv', [1, 3, 8, 8], [5, 3, 2, 2], 1],
  ['ConvTranspose', [1, 3, 8, 8], [3, 5, 2, 2], 1],
  ['MatMul', [2, 4, 3], [2, 3, 5], -1],
  ['Gemm', [4, 3], [3, 5], -1],
  ['Gemm<transA=1, transB=1>', [3, 4], [5, 3], -1],
])('gives the axes along which ONNX Runtime sums and writes the weight of %s', async (op, x, w, resultAxis) => {
  const model = parseModel(`input x float[${x}]; y = ${op}(x, w); output y float`, { w: randomTensor(w, 1) });
  const { outputAxis, inputAxis, dataAxis } = weightSlotOf(nodeNamed(model, 'y'));
  const { y } = await run(model, { x: randomTensor(x, 2) });
  expect([x.at(dataAxis), w.at(inputAxis)]).toEqual([3, 3]);
  expect([w.at(outputAxis), y.dims.at(resultAxis)]).toEqual([5, 5]);
});

it.each(['float', 'float16', 'bfloat16'])('knows a mask of −10,000 that is stored as %s', (type) => {
  expect(Tensor.vector(type, [-10_000, -1_000]).numbers().map(isMaskValue)).toEqual([true, false]);
});
