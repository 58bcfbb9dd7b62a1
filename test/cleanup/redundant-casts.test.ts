import { expect, test } from 'vitest';
import { cloneModel } from '../../src/ir/clone';
import { Tensor } from '../../src/ir/tensor';
import { removeRedundantCasts } from '../../src/passes/cleanup/redundant-casts';
import { opsOf, parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';

const x = randomTensor([8], 1, { scale: 300 });

/** Cleans a graph, and requires the very same outputs under the same names. */
async function cleaned(text, feeds = { x }, weights = {}) {
  const original = parseModel(text, weights);
  const model = cloneModel(original);
  await removeRedundantCasts.run(model, testContext());
  const results = async (subject) =>
    Object.entries(await run(subject, feeds, { optimization: 'disabled' })).map(([name, t]) => [
      name,
      t.type,
      t.numbers(),
    ]);
  expect(await results(model)).toEqual(await results(original));
  return model;
}

test.each([
  ['float', 'float', 0],
  ['float16', 'float', 0],
  ['float', 'double', 0],
  ['int16', 'float', 0],
  ['int32', 'int64', 0],
  ['bool', 'int8', 0],
  ['float', 'float16', 2],
  ['float', 'int32', 2],
  ['float16', 'bfloat16', 2],
  ['int32', 'float', 2],
  ['int16', 'float16', 2],
  ['int8', 'uint8', 2],
])('%s through %s and back leaves %i Casts', async (type, via, left) => {
  const model = await cleaned(
    `input x ${type}[3]; a = Cast<to=${via}>(x); b = Cast<to=${type}>(a); y = Concat<axis=0>(b, b); output y ${type}[6]`,
    { x: Tensor.vector(type, type === 'bool' ? [0, 1, 1] : [-7, 1, 100]) },
  );
  expect(opsOf(model).filter((op) => op === 'Cast')).toHaveLength(left);
});

test('a chain becomes one Cast, and a shared Cast keeps its other reader', async () => {
  const model = await cleaned(`
    input x float[8]
    a = Cast<to=double>(x); b = Cast<to=double>(a); c = Cast<to=int32>(b); d = Neg(a)
    output c int32[8]; output d double[8]`);
  expect(model.graph.nodeList().map((node) => `${node.op}(${node.input().name})`)).toEqual([
    'Cast(x)',
    'Cast(x)',
    'Neg(a)',
  ]);
});

test('outputs keep their names, also in a subgraph and straight from an input', async () => {
  const model = await cleaned(`
    input x float[8]; const c bool[] = 1
    r = Relu(x); y = Cast<to=float>(r); same = Cast<to=float>(x)
    z = If<then_branch={ t = Cast<to=float>(r); output t float[8] }, else_branch={ e = Neg(x); output e float[8] }>(c)
    output y float[8]; output same float[8]; output z float[8]`);
  expect(opsOf(model)).toEqual(['Relu', 'Identity', 'If', 'Identity', 'Neg']);
});

test('Casts of constants are folded, with the rounding that Cast has', async () => {
  const model = await cleaned(`
    input x float[8]; const k float[3] = -1.9 0 2.7; const n int64[1] = 3
    i = Cast<to=int32>(k); b = Cast<to=bool>(k); h = Cast<to=float16>(k); f = Cast<to=float>(n); y = Mul(x, f)
    output i int32[3]; output b bool[3]; output h float16[3]; output y float[8]`);
  expect(opsOf(model)).toEqual(['Constant', 'Constant', 'Constant', 'Mul']);
});

test('weights that are stored narrow stay so, and numbers out of range are left to the runtime', async () => {
  const model = await cleaned(
    `input x float[8]; const q int8[8] = 1 2 3 4 5 6 7 8; const s float[] = 0.5; const big int32[1] = 300
     a = Cast<to=float>(q); b = Mul(a, s); c = Add(x, b); wide = Cast<to=float>(w); y = MatMul(c, wide)
     wrapped = Cast<to=int8>(big); output y float[128]; output wrapped int8[1]`,
    { x },
    { w: Tensor.of('float16', [8, 128], randomTensor([8, 128]).floats()) },
  );
  expect(opsOf(model).filter((op) => op === 'Cast')).toHaveLength(3);
});
