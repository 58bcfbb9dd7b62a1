import { readdirSync, rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { FEW_RUNS } from '../../src/runtime/session';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';

function saved(period) {
  const w = Tensor.of(
    'float',
    [2200, 2048],
    new Float32Array(2200 * 2048).map((_, at) => at % period),
  );
  const model = parseModel('opset 17; input x float[1,2200]; y = MatMul(x, w); output y float[1,2048]', { w });
  return saveModel(model, tempFolder(), 'model.onnx');
}

it('copies a weight from inside a model file once, and keeps the copy as long as that file', async () => {
  const { runtime } = testContext();
  const x = randomTensor([1, 2200]);
  const filesAfterRunning = async (file, options = {}) => {
    const outputs = await runtime.withSession(readModel(file).model, options, (it) => it.run(new Map([['x', x]])));
    expect(sqnr((await run(file, { x })).y, outputs.get('y'))).toBeGreaterThan(100);
    return readdirSync(runtime.scratch.folder());
  };
  const first = saved(7);
  const copies = await filesAfterRunning(first);
  expect(copies).toHaveLength(1);
  expect(await filesAfterRunning(first, FEW_RUNS)).toEqual(copies);
  rmSync(first);
  const later = await filesAfterRunning(saved(5));
  expect(later).toHaveLength(1);
  expect(later).not.toEqual(copies);
});
