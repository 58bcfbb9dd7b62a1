import { expect, test } from 'vitest';
import { ModelChecks } from '../../src/analysis/checks/check-model';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor, sqnr } from '../support/numbers';
import { run } from '../support/run';

const findings = (file) => new ModelChecks(readModel(file)).all().diagnostics;
const feeds = { x: randomTensor([1, 2, 4, 4], 1) };

async function repaired(text, weights) {
  const { source, path, model, report } = await transform('optimize', parseModel(text, weights), {
    repairScales: true,
    level: 'none',
  });
  expect(findings(source).map(({ message }) => message)).toContainEqual(
    expect.stringContaining('optimize --repair-scales'),
  );
  expect(findings(path).filter(({ code }) => code.includes('scale'))).toEqual([]);
  expect(sqnr((await run(source, feeds)).y, (await run(path, feeds)).y)).toBeGreaterThan(100);
  const named = (name) => [...model.graph.initializers].find((value) => value.name === name).tensor.numbers();
  return { count: report.changes.find(({ id }) => id === 'repair-scales').count, named };
}

test('a dead channel gets a positive scale, and its bias the product that kernels expect', async () => {
  const { count, named } = await repaired(
    `opset 13; input x float[1,2,4,4]
     q = QuantizeLinear(x, xs, z); d = DequantizeLinear(q, xs, z)
     w = DequantizeLinear<axis=0>(wq, ws); b = DequantizeLinear<axis=0>(bq, bs)
     c = Conv(d, w, b); r = QuantizeLinear(c, xs, z); y = DequantizeLinear(r, xs, z); output y float[1,2,4,4]`,
    {
      xs: Tensor.scalar('float', 0.03125),
      z: Tensor.scalar('uint8', 128),
      wq: Tensor.of('int8', [2, 2, 1, 1], [40, -30, 50, 50]),
      ws: Tensor.vector('float', [0.015625, 0]),
      bq: Tensor.vector('int32', [100, 2 ** 30]),
      bs: Tensor.vector('float', [2 ** -11, 0]),
    },
  );
  expect(count).toBe(2);
  expect([named('ws')[0], named('bs')]).toEqual([0.015625, named('ws').map((scale) => scale / 32)]);
});

test('a zero that is also a bound stays zero there', async () => {
  const { named } = await repaired(
    `opset 13; input x float[1,2,4,4]
     q = QuantizeLinear(x, zero, z); d = DequantizeLinear(q, zero, z); c = Clip(x, zero); y = Add(c, d)
     output y float[1,2,4,4]`,
    { zero: Tensor.scalar('float', 0), z: Tensor.scalar('int8', 0) },
  );
  expect(named('zero')).toEqual([0]);
});
