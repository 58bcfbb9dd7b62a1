import { expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { quantize, treatments } from '../quantize/support';
import { fusedOps } from '../support/jobs';
import { randomTensor } from '../support/numbers';

/** Quantizes one Einsum. The operand `data` is the model's input, and the others are weights. */
async function einsum(equation, shapes, data = 0, options = {}) {
  const names = shapes.map((_, at) => (at === data ? 'x' : `w${at}`));
  const tensors = Object.fromEntries(names.map((name, at) => [name, randomTensor(shapes[at], at + 1)]));
  const { x, ...weights } = tensors;
  const text = `input x float[${x.dims}]; y = Einsum<equation="${equation}">(${names}); output y float`;
  const result = await quantize(text, weights, [{ x }], { mode: 'dynamic', ...options });
  const floats = [...result.model.graph.initializers].filter(({ tensor }) => tensor.type === 'float');
  return { ...result, largestFloat: Math.max(...floats.map(({ tensor }) => tensor.size)) };
}

// prettier-ignore
const PRODUCTS = [
  ['ab,bc->ac', [[5, 32], [32, 24]], 0],
  ['cb,...b->...c', [[24, 32], [2, 5, 32]], 1],
  ['ij, jk', [[5, 32], [32, 24]], 0],
  ['abc,cde->abde', [[2, 5, 32], [32, 4, 6]], 0],
  ['abcd,cde->abe', [[2, 5, 4, 8], [4, 8, 24]], 0],
  ['fdec,...cd->...ef', [[3, 8, 6, 4], [2, 5, 4, 8]], 1],
] as const;

it.each(PRODUCTS)('runs the matrix product %s on an integer kernel', async (equation, shapes, data) => {
  const { model, path, sqnr, largestFloat } = await einsum(equation, shapes, data);
  expect(model.graph.nodeList().map(({ op }) => op)).not.toContain('Einsum');
  expect(await fusedOps(path)).toContain('DynamicQuantizeMatMul');
  expect(largestFloat).toBeLessThanOrEqual(24);
  expect(sqnr).toBeGreaterThan(35);
});

// prettier-ignore
const OTHERS = [
  ['bhd,hde->bhe', [[2, 4, 16], [4, 16, 12]], 0, 12],
  ['oc,bchw->bohw', [[24, 32], [1, 32, 3, 3]], 1, 24],
  ['...ij,...jk->...ik', [[4, 5, 16], [4, 16, 12]], 0, 12],
  ['ij,bj,ki->bk', [[20, 32], [5, 32], [24, 20]], 1, 24],
  ['bi,iij->bj', [[5, 8], [8, 8, 12]], 0, 12],
  ['ab,bc->ac', [[5, 1], [32, 24]], 0, 24],
  ['bij,ij->b', [[5, 20, 32], [20, 32]], 0, 20],
] as const;

it.each(OTHERS)('stores the weights of %s as integers, by output channel', async (equation, shapes, data, channels) => {
  const { report, sqnr, largestFloat } = await einsum(equation, shapes, data);
  expect(report.nodes).toMatchObject([
    { op: 'Einsum', treatment: 'stored', reason: expect.stringMatching(/no integer kernel/) },
  ]);
  expect(largestFloat).toBe(channels);
  expect(sqnr).toBeGreaterThan(35);
});

it.each([
  ['int8', 'MatMulIntegerToFloat', 30],
  ['int4', 'MatMulNBits', 15],
])('reaches the kernel of %s too', async (mode, kernel, least) => {
  const options = { mode, ...(mode === 'int4' && { algorithm: 'rtn' }) };
  const { path, sqnr } = await einsum(
    'abc,cde->abde',
    [
      [2, 5, 128],
      [128, 4, 8],
    ],
    0,
    options,
  );
  expect(await fusedOps(path)).toContain(kernel);
  expect(sqnr).toBeGreaterThan(least);
});

it('keeps one copy of a table that an Einsum shares', async () => {
  const text = `input x int64[5]; e = Gather(w, x); y = Einsum<equation="sh,vh->sv">(e, w); output y float`;
  const x = Tensor.vector('int64', [0, 3, 7, 9, 39]);
  const { model, report, sqnr } = await quantize(text, { w: randomTensor([40, 32], 1) }, [{ x }], { mode: 'dynamic' });
  expect(treatments(report)).toEqual({ e: 'stored', y: 'stored' });
  expect([...model.graph.initializers].filter(({ tensor }) => tensor.size === 40 * 32)).toHaveLength(1);
  expect(sqnr).toBeGreaterThan(35);
});

it('can be excluded as an Einsum after it has become a MatMul', async () => {
  const { report, sqnr } = await einsum(...PRODUCTS[3], { excludeOps: ['Einsum'] });
  expect(report.nodes).toContainEqual(expect.objectContaining({ name: 'y', treatment: 'float' }));
  expect(sqnr).toBeGreaterThan(100);
});
