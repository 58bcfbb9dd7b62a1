import { expect, test } from 'vitest';
import { constantOf } from '../../src/ir/edit';
import { removeRedundantCasts } from '../../src/passes/cleanup/redundant-casts';
import { runPasses } from '../../src/passes/pass';
import { foldAffineAfter } from '../../src/passes/simplify/fold-affine-after';
import { foldConstants } from '../../src/passes/simplify/fold-constants';
import { nodeNamed, opsOf, parseModel } from '../support/graph-text';
import { testContext } from '../support/run';

const LENGTH = 8001;
const HEAD = 'input x float[1,2]; const w float[2,2] = 1 2 3 4; const k float[] = -1';

async function folded(pass, first, step, last) {
  const steps = Array.from({ length: LENGTH }, (_, i) => `a${i + 1} = ${step(`a${i}`, i)}`);
  const model = parseModel([HEAD, `a0 = ${first}`, ...steps, `y = ${last(`a${LENGTH}`)}`, 'output y float'].join(';'));
  await runPasses(model, [pass], testContext());
  return model;
}

test('a weight with thousands of factors folded into it can be read', async () => {
  const model = await folded(
    foldAffineAfter,
    'MatMul(x, w)',
    (a) => `Mul(${a}, k)`,
    (a) => `Relu(${a})`,
  );
  expect(opsOf(model)).toEqual(['MatMul', 'Relu']);
  expect(nodeNamed(model, 'a0').input(1).tensor.numbers()).toEqual([-1, -2, -3, -4]);
});

test('so can one behind thousands of Transposes', async () => {
  const model = await folded(
    foldConstants,
    'Identity(w)',
    (a) => `Transpose(${a})`,
    (a) => `MatMul(x, ${a})`,
  );
  expect(nodeNamed(model, 'y').input(1).tensor.numbers()).toEqual([1, 3, 2, 4]);
});

test('so can one behind thousands of Casts', async () => {
  const step = (a, i) => `Cast<to=${i % 2 ? 'float16' : 'bfloat16'}>(${a})`;
  const model = await folded(removeRedundantCasts, 'Cast<to=float16>(w)', step, (a) => `Neg(${a})`);
  expect(constantOf(nodeNamed(model, 'y').input()).numbers()).toEqual([1, 2, 3, 4]);
});
